"""Incremental mapping. pycolmap registers and triangulates; every solve is ours."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._core import InputError, read_frame
from ._database import AnyPath, check_folders, private_database, to_path
from ._engine import Engine
from ._finish import add_colours, save
from ._options import changed, check, own_copy, report
from ._peer import pycolmap
from ._positions import Positions
from ._refinement import Refiner, images_of_frame
from ._report import Report
from ._stopping import Stop

_WITHOUT_EFFECT = {
    "ba_global_backend",
    "ba_local_backend",
    "ba_min_num_residuals_for_cpu_multi_threading",
    "mapper.ba_global_ignore_redundant_points3D",
    "mapper.ba_global_prune_points_min_coverage_gain",
    "prior_position_loss_scale",
    "use_robust_loss_on_prior_position",
}
_PATIENCE = 30  # Images that may fail to join a model that is still too small, before another start is tried.


@dataclass
class Listeners:
    on_pair: Callable[[], None] | None = None
    on_image: Callable[[], None] | None = None
    on_progress: Callable[[int, int], None] | None = None  # Images in any model, and in the database.


class Mapping:
    """Grows models in `manager`, one after another, until the images or the starts run out.

    Each is written when it is finished, to a numbered folder in `output`. If `manager` has a model to continue, that
    goes to `output` itself, as in COLMAP; `frame` is the text of its frame.json.
    """

    def __init__(
        self, database: Any, manager: Any, options: Any, kernel: str, stop: Stop, listeners: Listeners, output: Path
    ) -> None:
        self.manager, self.frame, self._output, self._continues = manager, "", output, manager.size() > 0
        self._pipeline = pycolmap.IncrementalPipeline(options, database, self.manager)
        self._cache = self._pipeline.database_cache
        self._options, self._limits, self._stop, self._listeners = options, options.get_mapper(), stop, listeners
        self._mapper = pycolmap.IncrementalMapper(self._cache)
        positions = None
        if options.use_prior_position:
            prior_options = pycolmap.PosePriorBundleAdjustmentOptions()
            prior_options.alignment_ransac.random_seed = options.random_seed
            positions = Positions(self._cache.pose_priors, prior_options)
            if not positions.of_image:
                raise InputError("use_prior_position is set, but the database has no positions")
        if self._cache.num_images() == 0:
            raise InputError(f"no two images of the database have {options.min_num_matches} verified matches")
        for rig in self._cache.rigs.values():
            if any(pose is None for pose in rig.non_ref_sensors.values()):
                raise InputError(f"rig {rig.rig_id} has a sensor without a pose; configure the rig, or map without it")
        self._engine = Engine(kernel, stop)
        self._refiner = Refiner(self._mapper, options, self._engine, positions)
        images = (
            len(set(options.image_names) & {one.name for one in database.read_all_images()}) or database.num_images()
        )
        self.report = Report(images, database.read_all_cameras(), options.ba_use_gpu)
        if self._continues:
            self.report.start_from(manager.get(0).cameras.values())

    def run(self) -> None:
        """If images are left over, it asks ever less of a first pair."""
        resumes = self._continues
        for relaxation in range(5):
            if relaxation % 2 == 1:
                self._limits.init_min_num_inliers //= 2
            elif relaxation > 0:
                self._limits.init_min_tri_angle /= 2
            self._mapper.reset_initialization_stats()
            for _ in range(self._options.init_num_trials):
                index = 0 if resumes else self.manager.add()
                resumes = False
                had_start, is_last = self._try_model(index)
                if is_last or self._stop():
                    return
                if not had_start or self._options.is_initial_pair_provided():
                    break

    def _try_model(self, index: int) -> tuple[bool, bool]:
        """Returns whether there was anything to start from, and whether no further model is wanted."""
        mapper, options, model = self._mapper, self._options, self.manager.get(index)
        mapper.begin_reconstruction(model)
        is_new = model.num_reg_frames() == 0
        self._engine.last_tuned = None
        self._refiner.has_given_frame = options.fix_existing_frames and not is_new
        pair = self._find_pair() if is_new else None
        has_grown = not is_new or (pair is not None and self._start(*pair))
        if has_grown:
            self._grow(model)
        registered, images = mapper.num_total_reg_images(), self._cache.num_images()
        least = options.min_model_size if index > 0 and not self._stop() else 1
        is_kept = has_grown and model.num_reg_images() >= least
        mapper.end_reconstruction(not is_kept)
        if is_kept:
            self._finish(index, model)
        else:
            self.manager.delete(index)
        is_enough = not options.multiple_models or self.manager.size() >= options.max_num_models
        return not is_new or pair is not None, has_grown and (is_enough or registered >= images - 1)

    def _finish(self, index: int, model: Any) -> None:
        if not self._refiner.has_given_frame:  # This scales it about the origin.
            pycolmap.align_reconstruction_to_orig_rig_scales(self._cache.rigs, model)
        model.update_point_3d_errors()
        if self._options.extract_colors:
            add_colours(model, self._options.image_path, self._options.num_threads)
        is_continued = self._continues and index == 0
        folder = self._output if is_continued else self._output / str(index)
        save(model, folder, self.frame if is_continued and self._options.fix_existing_frames else "")
        self.report.add(model, str(folder), self._engine.last_tuned)
        if self._refiner.ignored_positions:
            self.report.warn(
                "The fixed frames are not in the frame of the position priors, so the priors were left out. Align the "
                "model to them first, or do not fix its frames."
            )

    def _find_pair(self) -> tuple[int, int, Any] | None:
        ids = self._options.init_image_id1, self._options.init_image_id2
        for key in ids:
            if key != -1 and not self._mapper.reconstruction.exists_image(key):
                raise InputError(f"image {key}, of the initial pair, is not among the images with matches")
        if self._options.is_initial_pair_provided():
            motion = self._mapper.estimate_initial_two_view_geometry(self._limits, *ids)
            return None if motion is None else (*ids, motion)
        found = self._mapper.find_initial_image_pair(self._limits, *ids)
        return None if found is None else (*found[0], found[1])

    def _start(self, first: int, second: int, second_from_first: Any) -> bool:
        """False if the pair leaves too few points to register a third image."""
        mapper, model, triangulation = self._mapper, self._mapper.reconstruction, self._options.get_triangulation()
        mapper.register_initial_image_pair(self._limits, first, second, second_from_first)
        triangulation.min_angle = self._limits.init_min_tri_angle
        for key in images_of_frame(model, first) + images_of_frame(model, second):
            mapper.triangulate_image(triangulation, key)
        if model.num_points3D() == 0:
            return False
        self._refiner.adjust_all()
        mapper.filter_points(self._limits)
        mapper.filter_frames(self._limits)
        return bool(model.num_reg_frames() > 0 and model.num_points3D() >= self._limits.abs_pose_min_num_inliers)

    def _register_next(self, model: Any) -> int | None:
        mapper, options = self._mapper, self._options
        ways = [(False, mapper.register_next_image), (True, mapper.register_next_structure_less_image)]
        ways = (
            ways[1:]
            if options.structure_less_registration_only
            else ways[: 1 + options.structure_less_registration_fallback]
        )
        for is_structure_less, register in ways:
            for failures, key in enumerate(mapper.find_next_images(self._limits, is_structure_less)):
                if register(self._limits, key):
                    return int(key)
                if failures >= _PATIENCE and model.num_reg_images() < options.min_model_size:
                    break
        return None

    def _grow(self, model: Any) -> None:
        """An image that cannot join may do so after a global solve, so it ends at the second failure in a row."""
        mapper, options, triangulation = self._mapper, self._options, self._options.get_triangulation()

        def size() -> tuple[int, int]:
            return model.num_reg_frames(), model.num_points3D()

        self._tell(self._listeners.on_pair)
        refined, snapshot_frames, failures = size(), model.num_reg_frames(), 0
        while failures < 2 and not self._stop():
            image = self._register_next(model)
            failures = 0 if image is not None else failures + 1
            if image is not None:
                for key in images_of_frame(model, image):
                    mapper.triangulate_image(triangulation, key)
                    self._colour_new_points(model, key)
                self._refiner.refine_near(image)
            if failures == 1 or (failures == 0 and self._pipeline.check_run_global_refinement(model, *refined)):
                self._refiner.refine_all()
                refined = size()
            if 0 < options.snapshot_frames_freq <= model.num_reg_frames() - snapshot_frames:
                snapshot_frames = model.num_reg_frames()
                save(model, to_path(options.snapshot_path) / str(time.time_ns() // 10**6))
            if image is not None:
                self._tell(self._listeners.on_image)
            if mapper.num_shared_reg_images() >= options.max_model_overlap:
                break
        if size() != refined and model.num_reg_frames() > 0 and not self._stop():
            self._refiner.refine_all()

    def _colour_new_points(self, model: Any, image: int) -> None:
        """A merge averages two points' colours, so beside a continued model's points new ones must not stay black."""
        folder = to_path(self._options.image_path)
        if self._continues and self._options.extract_colors and (folder / model.image(image).name).is_file():
            model.extract_colors_for_image(image, folder)

    def _tell(self, listener: Callable[[], None] | None) -> None:
        if self._listeners.on_progress is not None:
            self._listeners.on_progress(self._mapper.num_total_reg_images(), self._cache.num_images())
        if listener is not None:
            listener()


def _read_start(manager: Any, path: AnyPath, options: Any) -> None:
    """Its images join any list of images, since their matches tie the new ones to it."""
    if not to_path(path).is_dir():
        raise InputError(f"{to_path(path)}: there is no such model to continue from")
    model = manager.get(manager.read(path))
    if options.image_names:
        options.image_names = sorted({*options.image_names, *(model.image(key).name for key in model.reg_image_ids())})


def map_incrementally(
    paths: tuple[AnyPath, AnyPath, AnyPath, AnyPath], options: Any, kernel: str, token: Any, listeners: Listeners
) -> tuple[dict[int, Any], Report]:
    """`paths` are the database, the images, the output and the input."""
    database_path, image_path, output_path, input_path = paths
    options.image_path = to_path(image_path)
    check(options)
    manager = pycolmap.ReconstructionManager()
    with Stop(token, options.max_runtime_seconds) as stop, private_database(database_path) as private:
        if input_path:
            _read_start(manager, input_path, options)
        with pycolmap.Database.open(private) as database:
            mapping = Mapping(database, manager, options, kernel, stop, listeners, to_path(output_path))
        mapping.frame = read_frame(to_path(input_path)) if input_path else ""
        check_folders(image_path, output_path)
        mapping.run()
        mapping.report.was_stopped = stop()
    return {index: manager.get(index) for index in range(manager.size())}, mapping.report


def options_without_effect(options: Any) -> list[str]:
    return [name for name in changed(options, type(options)()) if name in _WITHOUT_EFFECT]


def incremental_mapping(
    database_path: AnyPath,
    image_path: AnyPath,
    output_path: AnyPath,
    options: Any = None,
    input_path: AnyPath = "",
    initial_image_pair_callback: Callable[[], None] | None = None,
    next_image_callback: Callable[[], None] | None = None,
    cancellation_token: Any = None,
    *,
    kernel: str = "auto",
) -> dict[int, Any]:
    """Reconstructs what the database has matched, and writes each model to a numbered folder when it is finished.

    A model that is continued from `input_path` goes to `output_path` itself. The database is not changed.
    After Ctrl-C the models are written as they stand, and KeyboardInterrupt is raised.
    """
    options = own_copy(options, pycolmap.IncrementalPipelineOptions)
    report(options_without_effect(options))
    listeners = Listeners(initial_image_pair_callback, next_image_callback)
    models, outcome = map_incrementally(
        (database_path, image_path, output_path, input_path), options, kernel, cancellation_token, listeners
    )
    outcome.tell_caller()
    return models
