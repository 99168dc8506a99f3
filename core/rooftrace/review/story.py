"""Where a held building came from, in words."""

from rooftrace.review.buildings import MAPPED, OWN_METHODS, Building


def story_of(building: Building, is_detected: bool) -> str:
    """Return a few sentences on a building, or none if it is simply a target that the detector finds."""
    if building.outline.area == 0:
        story = "You counted this building. Trace or draw it to give it an outline."
    elif building.method in OWN_METHODS:
        story = "You made this outline."
    elif building.method == MAPPED or building.exact_shape:
        story = "This outline is from your layer of buildings."
    else:
        return "" if is_detected else "The present settings do not find this target. Your mark keeps it."
    if building.parents:
        story += f" It was {'merged' if len(building.parents) > 1 else 'divided'} from {', '.join(building.parents)}."
    return story if is_detected else f"{story} The present settings do not find it."
