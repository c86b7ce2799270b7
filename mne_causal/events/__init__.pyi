from ._discharges import detect_discharges as detect_discharges
from ._epochs import align_events as align_events
from ._ripples import detect_ripples as detect_ripples
from ._seizures import detect_seizures as detect_seizures
