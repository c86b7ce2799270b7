"""Keep the dialogs of MNE's browser from reading a description as HTML."""

import html
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt


class LiteralDialogs(QObject):
    """Watch a browser's dialogs for renaming and for removing a description."""

    def __init__(self, browser: Any) -> None:
        super().__init__(browser)
        self._view, self._message_box = browser.mne, browser.message_box
        browser.message_box = self._ask
        browser.installEventFilter(self)

    def eventFilter(self, _: QObject, event: Any) -> bool:
        """Catch the dialog for renaming before it is first drawn."""
        if event.type() == QEvent.Type.ChildPolished:
            label = getattr(event.child(), "descr_label", None)
            if label is not None:
                label.setTextFormat(Qt.TextFormat.PlainText)
        return False

    def _ask(self, text: str, info_text: str | None = None, **options: Any) -> Any:
        description = getattr(self._view, "current_description", None) or ""
        if "<" in description:
            escaped = html.escape(description)
            text = text.replace(description, escaped)
            if info_text and description in info_text:
                info_text = f"<qt>{info_text.replace(description, escaped)}</qt>"
        return self._message_box(text, info_text, **options)
