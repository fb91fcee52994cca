#pragma once
// The second level of PCG's preconditioner. Schur-Jacobi is blind to motions in which neighbouring cameras go
// together, and those are what PCG spends its steps on. So each cluster of poses gets ten modes: a similarity, and
// a common change of the focal length, k1 and k2 of lenses that are not shared. With P mapping modes to unknowns,
// P (P^T S P)^-1 P^T is added to the preconditioner. Its factor serves for several iterations.

#include <memory>

#include "adjust/reduced_system.h"
#include "cpu/host_executor.h"
#include "cpu/skyline.h"
#include "cpu/tile_clusters.h"

namespace ba_gpu::cpu {

class CoarseLevel {
 public:
  /// A thread's share of the assembly.
  struct TileBlocks {
    TileClusters clusters;
    Buffer<float> couplings, row;
    Buffer<double> run_sums;
    std::vector<float> values;
    std::vector<std::pair<Index, Index>> owners;
  };

  /// Null if no pose is free, or no clustering gives a factor that is cheap and takes at most `most_bytes`.
  static std::unique_ptr<CoarseLevel> plan(const Setup& setup, const Layout& layout, const PassTable& table,
                                           double most_bytes, ThreadPool& pool);
  CoarseLevel(const Setup& setup, const Layout& layout, const PassTable& table, std::vector<Index> cluster_of_pose,
              std::size_t clusters, ThreadPool& pool);

  /// The work of building it, in matrix-free products: as guessed before planning, and as planned.
  static double likely_price(const Setup& setup);
  [[nodiscard]] double price() const { return likely_price(setup_) + factor_price(); }

  /// A build is: begin, then pair_up and add for each tile, then finish.
  void begin(const CameraState<HostExecutor>& cameras, ThreadPool& pool);
  /// Must directly follow the tile's linearise pass in float.
  void pair_up(const TileWork& tile, TileBlocks& blocks) const;
  /// Call in the order of the tiles.
  void add(const TileWork& tile, const TileBlocks& blocks);
  void finish(const double* damping, ThreadPool& pool);

  /// The level's share of the preconditioned residual, or null if it has no factor.
  const double* correct(const double* residual);

 private:
  /// A free pose, as it was at the last build.
  struct Member {
    Index unknown, first_mode;
    Mat3d rotation;
    Vec3d offset;  ///< of its centre from the cluster's
  };
  struct LensLink {
    Index unknown, mode;
    double gain;
  };

  [[nodiscard]] double factor_price() const;
  void link_lens(const Optics<double>& optics, Index image);
  double& entry(std::size_t row, std::size_t column) {
    return matrix_.values()[matrix_.row_offset(row) + kSquare * column];
  }

  const Setup& setup_;
  const PassTable& table_;
  std::vector<Index> cluster_of_pose_, cluster_of_image_;
  std::vector<bool> owns_lens_;
  std::size_t clusters_, modes_;
  Skyline matrix_;
  bool factored_ = false;
  double ridge_ = 2e-6;  // Of the diagonal before the points are eliminated; covers what float32 sums cancel.

  std::vector<ImageModes> image_modes_;
  std::vector<Member> members_;
  std::vector<LensLink> lens_links_;
  std::vector<double> diagonal_, coarse_, fine_;
};

}  // namespace ba_gpu::cpu
