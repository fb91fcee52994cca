"""The solves of a mapper, each with the work on tracks that goes round it."""

from collections import Counter
from typing import Any

from ._bundle import Bundle
from ._engine import Engine
from ._handles import PointHandles
from ._positions import Positions
from ._selection import Selection

_LONG_TRACK = 15  # Views, beyond which a point that has been refined is as good as known.


def images_of_frame(model: Any, image: int) -> list[int]:
    return [data.id for data in model.image(image).frame.image_ids]


class Refiner:
    """`options` are IncrementalPipelineOptions. Global solves tune the kernel, and local ones use it."""

    def __init__(self, mapper: Any, options: Any, engine: Engine, positions: Positions | None = None) -> None:
        self._mapper, self._options, self._engine, self._positions = mapper, options, engine, positions
        self._limits, self._triangulation = options.get_mapper(), options.get_triangulation()
        self._handles: PointHandles | None = None
        self._local = options.get_local_bundle_adjustment()
        self.has_given_frame = False  # Whether priors or fixed frames gave the last global solve its frame.
        self.ignored_positions = False
        self.global_options = options.get_global_bundle_adjustment()

    def _point_handles(self) -> PointHandles:
        if self._handles is None or self._handles.model is not self._mapper.reconstruction:
            self._handles = PointHandles(self._mapper.reconstruction)
        return self._handles

    def _select(self, images: set[int]) -> Selection:
        model = self._mapper.reconstruction
        selection = Selection(images, constant_cameras=set(self._options.constant_cameras))
        if self._options.fix_existing_frames:
            selection.constant_frames = set(self._mapper.existing_frame_ids)
        for rig in self._options.constant_rigs:
            selection.constant_sensors.update(sensor.id for sensor in model.rig(rig).non_ref_sensors)
        return selection

    def _select_near(self, image: int, neighbours: list[int]) -> Selection:
        """What is shared with images outside stays as it is."""
        mapper, model = self._mapper, self._mapper.reconstruction
        selection = self._select({key for one in (image, *neighbours) for key in images_of_frame(model, one)})
        images = [model.image(key) for key in selection.images]
        users, frames = mapper.num_reg_images_per_camera, mapper.num_reg_frames_per_rig
        selection.constant_cameras.update(
            key for key, inside in Counter(one.camera_id for one in images).items() if inside < users[key]
        )
        rig_of = {one.frame_id: one.frame.rig_id for one in images}
        for rig, inside in Counter(rig_of.values()).items():
            if inside < frames[rig]:
                selection.constant_sensors.update(sensor.id for sensor in model.rig(rig).non_ref_sensors)
        return selection

    def adjust_near(self, image: int) -> float:
        """Returns the share of the observations that were then merged, added or deleted."""
        mapper, model, limits = self._mapper, self._mapper.reconstruction, self._limits
        modified, neighbours = mapper.get_modified_points3D(), mapper.find_local_bundle(limits, image)
        images, adjusted, changes = {image}, 0, 0
        if neighbours:
            selection = self._select_near(image, neighbours)
            tracks = zip(modified, self._point_handles().tracks(list(modified)), strict=True)
            free = {key for key, track in tracks if track.length() <= _LONG_TRACK or not model.point3D(key).has_error()}
            images, selection.variable_points = set(selection.images), free
            bundle = Bundle(model, selection, self._local, self._point_handles())
            self._engine.solve(bundle, self._local, tunes=False)
            adjusted = bundle.count_adjusted()
            changes += mapper.triangulator.merge_tracks(self._triangulation, free)
            changes += mapper.triangulator.complete_tracks(self._triangulation, free)
            changes += mapper.triangulator.complete_image(self._triangulation, image)
        bounds = limits.filter_max_reproj_error, limits.filter_min_tri_angle
        changes += mapper.observation_manager.filter_points3D_in_images(*bounds, images)
        changes += mapper.observation_manager.filter_points3D(*bounds, modified)
        return changes / adjusted if adjusted else 0

    def refine_near(self, image: int) -> None:
        for _ in range(self._options.ba_local_max_refinements):
            if self.adjust_near(image) < self._options.ba_local_max_refinement_change:
                break
        self._mapper.clear_modified_points3D()

    def _place(self, model: Any, selection: Selection) -> bool:
        """Returns whether the model now lies on its priors. Fixed frames must do so already."""
        if self._positions is None:
            return False
        if not selection.constant_frames:
            return self._positions.align(model, selection.images)
        fixed = {key for key in selection.images if model.image(key).frame_id in selection.constant_frames}
        fits = self._positions.fit(model, fixed if fixed & self._positions.of_image.keys() else selection.images)
        self.ignored_positions = not fits
        return fits

    def adjust_all(self) -> None:
        """No gauge is held, as the model is then normalised or lies on its priors; the solve is quicker without."""
        model = self._mapper.reconstruction
        self._mapper.observation_manager.filter_observations_with_negative_depth()
        selection = self._select(set(model.reg_image_ids()))
        is_placed = self._place(model, selection)
        bundle = Bundle(model, selection, self.global_options, self._point_handles())
        if self._positions is not None and is_placed:
            self._positions.add_to(bundle)
        self._engine.solve(bundle, self.global_options)
        self.has_given_frame = is_placed or bool(selection.constant_frames)
        if not self.has_given_frame:
            model.normalize()

    def refine_all(self) -> None:
        mapper, model = self._mapper, self._mapper.reconstruction
        mapper.complete_and_merge_tracks(self._triangulation)
        mapper.retriangulate(self._triangulation)
        for _ in range(self._options.ba_global_max_refinements):
            observations = model.compute_num_observations()
            self.adjust_all()
            changes = mapper.complete_and_merge_tracks(self._triangulation) + mapper.filter_points(self._limits)
            if changes <= self._options.ba_global_max_refinement_change * observations:
                break
        mapper.clear_modified_points3D()
        mapper.filter_frames(self._limits)
