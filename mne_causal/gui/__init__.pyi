from ._explore import explore as explore
from ._window import Explorer as Explorer
