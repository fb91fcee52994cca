"""Global mapping. pycolmap averages the rotations and finds the positions; every adjustment after that is ours."""

from typing import Any

from ._bundle import Bundle
from ._database import AnyPath, check_folders, private_database, to_path
from ._engine import Engine, kernel_of, without_effect
from ._finish import add_colours, save
from ._options import own_copy, report
from ._peer import pycolmap
from ._refinement import Refiner
from ._report import Report
from ._selection import Selection
from ._stopping import Stop


class _Stages:
    """`options` are GlobalMapperOptions."""

    def __init__(self, model: Any, options: Any, engine: Engine) -> None:
        self._model, self._options, self._engine = model, options, engine

    def _solve(self, holds_rotations: bool = False) -> None:
        options = own_copy(self._options.bundle_adjustment, pycolmap.BundleAdjustmentOptions)
        options.constant_rig_from_world_rotation |= holds_rotations
        self._engine.solve(Bundle(self._model, Selection(self._model.reg_image_ids()), options), options)
        self._model.normalize()

    def _filter(self, slack: int) -> int:
        manager, ids = pycolmap.ObservationManager(self._model), self._model.point3D_ids
        limit, unit = slack * self._options.max_normalized_reproj_error, pycolmap.ReprojectionErrorType.NORMALIZED
        deleted = manager.filter_points3D_with_large_reprojection_error(limit, ids(), unit)
        if slack == 1:
            deleted += manager.filter_points3D_with_small_triangulation_angle(self._options.min_tri_angle_deg, ids())
        return int(deleted)

    def adjust(self) -> None:
        """The filter tightens with each round, and one that deleted next to nothing needs no new solve."""
        is_stale = True
        for left in reversed(range(self._options.ba_num_iterations)):
            if is_stale and not self._options.ba_skip_fixed_rotation_stage:
                self._solve(holds_rotations=True)
            if is_stale and not self._options.ba_skip_joint_optimization_stage:
                self._solve()
            is_stale = self._filter(min(left + 1, 3)) > 1e-3 * self._model.num_points3D()

    def retriangulate(self, cache: Any) -> None:
        for key in self._model.point3D_ids():
            self._model.delete_point3D(key)
        mapper = pycolmap.IncrementalMapper(cache)
        mapper.begin_reconstruction(self._model)
        options = pycolmap.IncrementalPipelineOptions(triangulation=self._options.retriangulation)
        options.random_seed = self._options.random_seed
        for key in sorted(self._model.reg_image_ids()):
            mapper.triangulate_image(options.get_triangulation(), key)
        refiner = Refiner(mapper, options, self._engine)
        refiner.global_options = own_copy(self._options.bundle_adjustment, pycolmap.BundleAdjustmentOptions)
        refiner.global_options.min_track_length = 0
        refiner.refine_all()
        mapper.end_reconstruction(False)
        self._filter(1)


def global_mapping(
    database_path: AnyPath, image_path: AnyPath, output_path: AnyPath, options: Any = None, *, kernel: str | None = None
) -> dict[int, Any]:
    """Reconstructs all images at once, and writes each model to a numbered folder. The database is not changed.

    The kernel is `kernel`, or the options' loss if it was changed, or `auto`.
    """
    usual = pycolmap.GlobalPipelineOptions()
    options, positioning = own_copy(options, type(usual)), own_copy(options, type(usual))
    solves, usual_solves = options.mapper.bundle_adjustment, usual.mapper.bundle_adjustment
    report(f"mapper.bundle_adjustment.{name}" for name in without_effect(solves, usual_solves))
    solves.ceres.solver_options.num_threads, options.mapper.random_seed = options.num_threads, options.random_seed
    solves.refine_sensor_from_rig = options.mapper.refine_sensor_from_rig
    solves.ceres.gpu_index = options.mapper.ba_gpu_index
    if solves.ceres.solver_options.function_tolerance == usual_solves.ceres.solver_options.function_tolerance:
        solves.ceres.solver_options.function_tolerance = 0  # That stands for our default, which is the tighter.
    positioning.mapper.skip_bundle_adjustment = positioning.mapper.skip_retriangulation = True
    kernel = kernel or ("auto" if kernel_of(solves) == kernel_of(usual_solves) else kernel_of(solves))

    with Stop() as stop, private_database(database_path) as private:
        engine = Engine(kernel, stop)
        check_folders(image_path, output_path)
        # Given its own folder as that of the images, it spends no time on colours.
        rough = pycolmap.global_mapping(private, private.parent, private.parent / "rough", positioning)
        with pycolmap.Database.open(private) as database:
            wants_gpu = solves.ceres.use_gpu and not usual_solves.ceres.use_gpu
            outcome = Report(len(options.image_names) or database.num_images(), database.read_all_cameras(), wants_gpu)
        models: dict[int, Any] = {}
        for model in rough.values():
            stages = _Stages(model, options.mapper, engine)
            names = {model.image(key).name for key in model.reg_image_ids()}
            wanted = {"min_num_matches": options.min_num_matches, "ignore_watermarks": options.ignore_watermarks}
            with pycolmap.Database.open(private) as database:
                cache = pycolmap.DatabaseCache.create(
                    database, pycolmap.DatabaseCacheOptions(image_names=names, **wanted)
                )
            if not options.mapper.skip_bundle_adjustment:
                stages.adjust()
            if not options.mapper.skip_retriangulation and not stop():
                stages.retriangulate(cache)
            if model.num_points3D() == 0:
                continue
            pycolmap.align_reconstruction_to_orig_rig_scales(cache.rigs, model)
            model.update_point_3d_errors()
            add_colours(model, image_path, options.num_threads)
            folder = to_path(output_path) / str(len(models))
            save(model, folder)
            models[len(models)] = model
            outcome.add(model, str(folder), engine.last_tuned)
        outcome.was_stopped = stop()
    outcome.tell_caller()
    return models
