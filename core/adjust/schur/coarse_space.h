#pragma once

#include "adjust/schur/coarse_plan.h"
#include "adjust/schur/reduced_system.h"

namespace ba_gpu {

/// A row of P: what each mode of its cluster does to an unknown.
struct ModeRow {
  double by_mode[kModes];
};

/// P times a vector of modes, an unknown at a time. As it is made, it is zero.
struct Prolongation {
  const Index* cluster_of_unknown = nullptr;
  const ModeRow* rows = nullptr;
  const double* values = nullptr;
  Index modes = 0;

  [[nodiscard]] BA_INLINE double at(std::size_t unknown) const {
    if (values == nullptr || cluster_of_unknown[unknown] == kNone) return 0;
    const double *own = values + std::size_t{cluster_of_unknown[unknown]} * modes, *row = rows[unknown].by_mode;
    double sum = 0;
    BA_UNROLL
    for (Index k = 0; k < kModes; ++k) sum += k < modes ? row[k] * own[k] : 0;
    return sum;
  }
};

/// The map P of the coarse level (see coarse_modes.h), as of the last refresh().
template <class Executor>
class CoarseSpace {
 public:
  template <class T>
  using Array = typename Executor::template Array<T>;

  CoarseSpace(const CoarsePlan& plan, Executor& executor)
      : executor_(executor),
        modes_(static_cast<Index>(plan.modes)),
        cluster_of_pose_(executor.upload(plan.cluster_of_pose)),
        cluster_of_image_(executor.upload(plan.cluster_of_image)),
        cluster_of_unknown_(executor.upload(plan.cluster_of_unknown)),
        pose_begin_(executor.upload(plan.poses.begin)),
        poses_(executor.upload(plan.poses.members)),
        unknown_begin_(executor.upload(plan.unknowns.begin)),
        unknowns_(executor.upload(plan.unknowns.members)),
        image_begin_(executor.upload(plan.images.begin)),
        images_(executor.upload(plan.images.members)),
        centres_(executor.template make<double>(3 * plan.clusters)),
        damping_(executor.template make<double>(kModePairs * plan.clusters)),
        rows_(executor.template make<ModeRow>(plan.cluster_of_unknown.size())),
        image_modes_(executor.template make<ImageModes>(plan.cluster_of_image.size())) {}

  [[nodiscard]] std::size_t clusters() const { return pose_begin_.size() - 1; }
  [[nodiscard]] Index modes() const { return modes_; }
  [[nodiscard]] const Index* cluster_of_image() const { return cluster_of_image_.data(); }
  /// Each cluster's images.
  [[nodiscard]] const Index* image_begin() const { return image_begin_.data(); }
  [[nodiscard]] const Index* images() const { return images_.data(); }
  [[nodiscard]] const ImageModes* image_modes() const { return image_modes_.data(); }
  [[nodiscard]] Prolongation prolong(const double* values) const {
    return {cluster_of_unknown_.data(), rows_.data(), values, modes_};
  }

  void refresh(const CameraState<Executor>& state) {
    const Rigid* rigids = state.rigids();
    const Index *begin = pose_begin_.data(), *poses = poses_.data(), *cluster_of_pose = cluster_of_pose_.data();
    const Index* rigid_unknown = state.rigid_unknown();
    double* centres = centres_.data();
    ModeRow* rows = rows_.data();
    executor_.template sum_ranges<3>(
        clusters(), Ranges{begin},
        [=] BA_HD(std::size_t, Index k, double* sums) {
          const Vec3d centre = centre_of(rigids[poses[k]]);
          sums[0] += centre.x, sums[1] += centre.y, sums[2] += centre.z;
        },
        [=] BA_HD(std::size_t cluster, int axis, double sum) {
          centres[3 * cluster + axis] = sum / (begin[cluster + 1] - begin[cluster]);
        });
    executor_.for_each(cluster_of_pose_.size(), [=] BA_HD(std::size_t pose) {
      if (rigid_unknown[pose] == kNone || cluster_of_pose[pose] == kNone) return;
      const Vec3d offset = centre_of(rigids[pose]) - centre_at(centres, cluster_of_pose[pose]);
      const Mat3d rotation = to_matrix(rigids[pose].rotation);
      BA_UNROLL
      for (int k = 0; k < 3; ++k) {
        const Vec3d axis = k == 0 ? rotation.x : k == 1 ? rotation.y : rotation.z, turn = cross(offset, axis);
        rows[rigid_unknown[pose] + k] = {{axis.x, axis.y, axis.z}};
        rows[rigid_unknown[pose] + 3 + k] = {{turn.x, turn.y, turn.z, axis.x, axis.y, axis.z, dot(offset, axis)}};
      }
    });
    refresh_images(state);
  }

  /// coarse = P^T residual
  void restrict_to(const double* residual, double* coarse) {
    const Index *unknowns = unknowns_.data(), modes = modes_;
    const ModeRow* rows = rows_.data();
    executor_.template sum_ranges<kModes>(
        clusters(), Ranges{unknown_begin_.data()},
        [=] BA_HD(std::size_t, Index k, double* sums) {
          const Index unknown = unknowns[k];
          BA_UNROLL
          for (std::size_t mode = 0; mode < kModes; ++mode)
            sums[mode] += rows[unknown].by_mode[mode] * residual[unknown];
        },
        [=] BA_HD(std::size_t cluster, Index mode, double sum) {
          if (mode < modes) coarse[cluster * modes + mode] = sum;
        });
  }

  /// The lower triangles of P^T (damping + the priors' own blocks) P, kModePairs for each cluster.
  const double* restrict_diagonal(const ReducedSystem<Executor>& system) {
    const double* damping = system.damping();
    const Index* unknowns = unknowns_.data();
    const ModeRow* rows = rows_.data();
    double* blocks = damping_.data();
    executor_.template sum_ranges<kModePairs>(
        clusters(), Ranges{unknown_begin_.data()},
        [=] BA_HD(std::size_t, Index k, double* sums) {
          Vec2d columns[kModes];
          BA_UNROLL
          for (std::size_t mode = 0; mode < kModes; ++mode) columns[mode] = {rows[unknowns[k]].by_mode[mode], 0};
          add_mode_pairs(columns, damping[unknowns[k]], sums);
        },
        [=] BA_HD(std::size_t cluster, int pair, double sum) { blocks[cluster * kModePairs + pair] = sum; });
    if (system.priors().image_sums != nullptr) restrict_priors(system.links(), system.priors());
    return blocks;
  }

  void restrict_priors(LinkView g, PriorView priors) {
    const Index *begin = image_begin_.data(), *images = images_.data(), *cluster_of = cluster_of_unknown_.data();
    const ModeRow* rows = rows_.data();
    double* blocks = damping_.data();
    executor_.for_each(clusters() * kModes * kModes, [=] BA_HD(std::size_t at) {
      const std::size_t cluster = at / (kModes * kModes), a = at / kModes % kModes, b = at % kModes;
      if (b > a) return;
      double sum = 0;
      for (Index k = begin[cluster]; k < begin[cluster + 1]; ++k) {
        const Index first = g.first_of_image(images[k]), last = g.first_of_image(images[k] + 1);
        for (Index i = first; i < last; ++i) {
          const Link left = g.links[i];
          if (cluster_of[left.unknown] != cluster || rows[left.unknown].by_mode[a] == 0) continue;
          for (Index j = first; j < last; ++j) {
            const Link right = g.links[j];
            if (cluster_of[right.unknown] != cluster) continue;
            sum += left.value * rows[left.unknown].by_mode[a] * priors.own(left.row, right.row) * right.value *
                   rows[right.unknown].by_mode[b];
          }
        }
      }
      blocks[cluster * kModePairs + a * (a + 1) / 2 + b] += sum;
    });
  }

  // Public only because nvcc allows no device lambda in a private function.
  void refresh_images(const CameraState<Executor>& state) {
    const Image* images = state.images();
    const Rigid* rigids = state.rigids();
    const Camera<double>* cameras = state.template cameras<double>();
    const Index *cluster_of_image = cluster_of_image_.data(), *cluster_of_unknown = cluster_of_unknown_.data();
    const Index *rigid_unknown = state.rigid_unknown(), *slot_unknown = state.slot_unknown();
    const double* centres = centres_.data();
    ModeRow* rows = rows_.data();
    ImageModes* image_modes = image_modes_.data();
    executor_.for_each(image_modes_.size(), [=] BA_HD(std::size_t k) {
      if (cluster_of_image[k] == kNone) return;
      const Vec3d centre = centre_at(centres, cluster_of_image[k]);
      const Index first = rigid_unknown[images[k].pose];
      ImageModes modes{cast<float>(cameras[k].centre - centre),
                       cast<float>(centre_of(rigids[images[k].pose]) - centre),
                       first == kNone || cluster_of_unknown[first] == kNone ? 0.0F : 1.0F,
                       {0, 0, 0}};
      BA_UNROLL
      for (int at = 0; at < 4; ++at) {  // Both focal lengths follow one mode.
        const int slot = at < 2 ? kFx + at : kK1 + at - 2, mode = at < 2 ? 0 : at - 1;
        const Index unknown = slot_unknown[std::size_t{images[k].lens} * kSlots + slot];
        if (unknown == kNone || cluster_of_unknown[unknown] == kNone) continue;
        ModeRow row{};
        row.by_mode[kPoseModes + mode] = modes.lens_gain[mode] =
            mode == 0 ? static_cast<float>(cameras[k].optics.slot[kFx]) : 1;
        rows[unknown] = row;
      }
      image_modes[k] = modes;
    });
  }

  BA_INLINE static Vec3d centre_at(const double* centres, std::size_t cluster) {
    return {centres[3 * cluster], centres[3 * cluster + 1], centres[3 * cluster + 2]};
  }

 private:
  Executor& executor_;
  Index modes_;
  Array<Index> cluster_of_pose_, cluster_of_image_, cluster_of_unknown_, pose_begin_, poses_, unknown_begin_, unknowns_;
  Array<Index> image_begin_, images_;
  Array<double> centres_, damping_;
  Array<ModeRow> rows_;
  Array<ImageModes> image_modes_;
};

}  // namespace ba_gpu
