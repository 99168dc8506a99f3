"""Through any mix of edits, slider moves, undos and reopenings, ids last and nothing that was said is lost."""

import tempfile
from pathlib import Path

import numpy as np
import shapely
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test
from shapely import affinity

from rooftrace.pipeline.presets import changed, make_settings
from rooftrace.review import editing, marking
from rooftrace.review.project import Project
from rooftrace.review.review import Review
from support.reviewing import detected

HOUSES = [shapely.box(10 + 40 * k, 20, 36 + 40 * k, 44) for k in range(5)]
# What the detector finds at each place of a slider: some of the houses, each time with slightly other outlines.
FOUND = {
    10: HOUSES[:4],
    20: [affinity.translate(house, 2, 1) for house in HOUSES[1:4]],
    30: [affinity.scale(house, 0.9, 1.1) for house in HOUSES[:3]],
    40: [],
}
PICKS = st.integers(0, 20)


def house_of(outline):
    """Return the index of the house that an outline is the whole of, or None for a part or a merger."""
    return next((k for k, house in enumerate(HOUSES) if (house & outline).area > 0.6 * (house | outline).area), None)


class Analyst(RuleBasedStateMachine):
    """The model is a history of what was said: for each id its outline, status and note."""

    def __init__(self, scene):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name) / "p.rooftrace"
        self.project = Project.new(scene, make_settings("classic", values={"min_area": 10}))
        self.project.save_as(self.path)
        self.past, self.future = [{}], []
        self.exported = {}  # the id under which each house was exported, while it is not divided or deleted
        self.detect()

    def teardown(self):
        self.project.close()
        self.folder.cleanup()

    @property
    def rows(self):
        return self.project.review.rows()

    def detect(self):
        self.project.review.set_targets(detected(*FOUND[self.project.settings.min_area]))

    def pick(self, *picks):
        return self.project.review.identified(self.rows.take(sorted({k % len(self.rows) for k in picks})))

    def act(self, action):
        """Run an action, which returns the changes that it should make to what was said."""
        depth, last = len(self.project.done), self.project.done[-1:]
        said = {key: value for key, value in (self.past[-1] | action()).items() if value}
        if len(self.project.done) > depth:
            self.past, self.future = [*self.past, said], []
        elif self.project.done[-1:] != last:  # more of the same note
            self.past[-1] = said

    def said_of(self, row, **changes):
        values = {"outline": row["outline"], "status": row["status"], "note": row["note"]} | changes
        is_kept = values["status"] or values["note"] or row["method"] == "edited"
        return {row["rooftrace_id"]: tuple(values.values()) if is_kept else None}

    def forget_exports(self, rows):
        self.exported = {k: each for k, each in self.exported.items() if not any(HOUSES[k].intersects(rows["outline"]))}

    @precondition(lambda self: len(self.rows))
    @rule(pick=PICKS, status=st.sampled_from(["correct", "false", "unsure", ""]))
    def mark(self, pick, status):
        rows = self.pick(pick)
        row = rows.row(0)

        def action():
            marking.set_status(self.project, rows, status)
            if row["method"] != "drawn":
                return self.said_of(row, status=status)
            if not status:
                self.forget_exports(rows)
                return {row["rooftrace_id"]: None}
            return self.said_of(row, status="missed" if status == "correct" else status)

        self.act(action)

    @precondition(lambda self: len(self.rows))
    @rule(pick=PICKS, note=st.text("abé学", max_size=3))
    def write(self, pick, note):
        rows = self.pick(pick)
        self.act(lambda: marking.set_note(self.project, rows, note) or self.said_of(rows.row(0), note=note))

    @rule(house=st.sampled_from(HOUSES), shift=st.integers(-2, 2))
    def draw(self, house, shift):
        outline = affinity.translate(house, shift, shift)
        under = self.project.review.identified(self.rows.take(shapely.intersects(house, self.rows["outline"])))
        if len(under) > 1 or (len(under) and house_of(under["outline"][0]) is None):
            return

        def action():
            building_id = editing.draw(self.project, self.rows, outline)
            assert [building_id] == (under["rooftrace_id"].tolist() or [building_id])
            status = self.project.review.buildings[building_id].status
            assert status in ("correct", "missed") or under["status"].tolist() == ["unsure"]
            return {building_id: (outline, status, self.past[-1].get(building_id, ("",))[-1])}

        self.act(action)

    @precondition(lambda self: len(self.rows))
    @rule(first=PICKS, second=PICKS)
    def merge_or_split(self, first, second):
        rows = self.pick(first, second)
        x, y = rows["outline"][0].representative_point().coords[0]

        def action():
            cut = np.array([(x, 0), (x, 2 * y + 50)])
            ids = editing.split(self.project, rows, cut) if len(rows) == 1 else [editing.merge(self.project, rows)]
            new = [self.project.review.buildings[each] for each in ids]
            assert all(building.parents == tuple(rows["rooftrace_id"]) for building in new)
            assert all(note in building.note for building in new for note in rows["note"])
            return dict.fromkeys(rows["rooftrace_id"]) | {b.id: (b.outline, b.status, b.note) for b in new}

        if rows["area_px"].min() > 100:
            self.forget_exports(rows)
            self.act(action)

    @rule(value=st.sampled_from(list(FOUND)))
    def slide(self, value):
        tuned = changed(self.project.settings, {"min_area": value})
        self.act(lambda: self.project.change_state("slide", settings=tuned) or {})
        self.detect()

    @rule(is_undo=st.booleans())
    def undo_or_redo(self, is_undo):
        settings = self.project.settings
        source, sink = (self.past, self.future) if is_undo else (self.future, self.past)
        if step := self.project.undo() if is_undo else self.project.redo():
            sink.append(source.pop())
            if step.label in ("split", "merge", "add missed building", "clear mark"):
                self.exported = {}
        if settings != self.project.settings:
            self.detect()

    @rule()
    def reopen(self):
        self.project.close()
        self.project = Project.open(self.path)
        self.past, self.future = self.past[-1:], []
        self.detect()

    @rule()
    def export(self):
        rows = self.project.keep_ids(self.rows)
        self.exported |= {house_of(o): each for o, each in zip(rows["outline"], rows["rooftrace_id"], strict=True)}
        self.exported.pop(None, None)

    @invariant()
    def ids_last_and_no_building_is_listed_twice(self):
        rows = self.project.review.identified(self.rows)
        assert len(set(rows["rooftrace_id"])) == len(set(rows["target_id"])) == len(rows)
        houses = [house_of(outline) for outline in rows["outline"]]
        for house, building_id in zip(houses, rows["rooftrace_id"], strict=True):
            assert self.exported.get(house, building_id) == building_id
            assert house is None or houses.count(house) == 1

    @invariant()
    def nothing_that_was_said_is_lost(self):
        for review in (self.project.review, Project.read(self.path).review):
            held = {b.id: (b.outline, b.status, b.note) for b in review.held.values() if b.status != "replaced"}
            assert held == self.past[-1]
        listed = {row["rooftrace_id"]: row for row in map(self.rows.row, range(len(self.rows)))}
        for building_id, said in self.past[-1].items():
            if said[1] != "false" or building_id in listed:
                assert tuple(listed[building_id][name] for name in ("outline", "status", "note")) == said

    @invariant()
    def the_edited_table_is_the_one_that_would_be_made_afresh(self):
        afresh = Review(self.project.review.records)
        afresh.set_targets(detected(*FOUND[self.project.settings.min_area]))
        tables = (afresh.rows(), self.rows)
        old, new = ({*zip(t["outline"], t["status"], t["rooftrace_id"], t["detected"], strict=True)} for t in tables)
        assert old == new


def test_ids_last_and_nothing_is_lost(scene):
    run_state_machine_as_test(lambda: Analyst(scene), settings=settings(max_examples=25, stateful_step_count=30))
