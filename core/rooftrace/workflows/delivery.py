"""What an export takes besides its files: a client's profile, and districts to count in."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from rooftrace.errors import RooftraceError
from rooftrace.export import Results, check_outputs, export
from rooftrace.export.profiles import Profile, read_profile
from rooftrace.files.sources import files_of
from rooftrace.files.writing import real_path
from rooftrace.imagery.scene import Scene

if TYPE_CHECKING:
    from rooftrace.export.districts import Districts


class CountRequest(NamedTuple):
    """Which districts to count the buildings in, and where to write that."""

    districts: Path | None = None
    counts: Path | None = None
    layer: str | None = None


class Delivery(NamedTuple):
    """The outputs of one export, found writable before any long work."""

    paths: Sequence[Path]
    profile: Profile | None
    districts: "Districts | None"
    counts: Path | None
    inputs: list[Path]

    @classmethod
    def prepare(
        cls,
        scene: Scene,
        paths: Sequence[Path],
        inputs: Sequence[Path],
        profile: Profile | Path | None = None,
        counting: CountRequest | None = None,
    ) -> "Delivery":
        """Read the profile and the districts. Raises with the cause if something could not be written."""
        source, counts, layer = counting or CountRequest()
        if bool(source) != bool(counts) or (layer is not None and not source):
            raise RooftraceError("to count by district, give both --districts and --counts")
        inputs = [*inputs, *(files_of(source) if source else ())]
        if isinstance(profile, Path):
            inputs.append(profile)
            profile = read_profile(profile)
        if profile and (crs := profile.target_crs):
            from rooftrace.export.placement import check_crs

            check_crs(scene, crs)
        districts = None
        if source and counts:
            from rooftrace.export.districts import Districts

            if counts.suffix.lower() != ".csv":
                raise RooftraceError(f"{counts}: the counts are a table, so its name must end in .csv")
            if real_path(counts) in map(real_path, paths):
                raise RooftraceError(f"{counts}: is named for two outputs; give the counts a name of their own")
            districts = Districts.read(source, scene, layer)
        check_outputs(scene, [*paths, *filter(None, [counts])], inputs)
        return cls(paths, profile, districts, counts, inputs)

    def write(self, results: Results) -> list[str]:
        """Write all the outputs or none, and return what the user should know."""
        results = replace(results, profile=self.profile, inputs=[*results.inputs, *self.inputs])
        if not (self.districts and self.counts):
            return export(results, self.paths)
        from rooftrace.export.districts import counts_output

        return export(results, self.paths, [counts_output(results, self.districts, self.counts)])
