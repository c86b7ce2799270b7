from ._any_format import read_recording as read_recording
from ._event_tables import read_event_table as read_event_table
from ._neo import read_raw_neo as read_raw_neo
from ._neuroscope import read_raw_neuroscope as read_raw_neuroscope
from ._unusable import find_unusable_channels as find_unusable_channels
