#pragma once
// The passes over one tile. They are compiled once for each instruction set, so only plain data crosses here.

#include <span>

#include "adjust/schur/backend.h"
#include "adjust/schur/coarse_modes.h"
#include "cpu/layout.h"
#include "robust/tabulated.h"

namespace ba_gpu::cpu {

/// Values of the working precision that a linearisation keeps: the point in the camera's frame and the weight
/// for each slot; the factor M, M g and the track's cost for each point.
inline constexpr std::size_t kSlotValues = 4, kPointValues = 10;
/// Scratch values of the working precision.
inline constexpr std::size_t kSlotScratch = 3, kPointScratch = 12;

struct TileWork {
  const Run* runs;
  std::size_t run_count, slots, points;
  const Index* slot_point;
  const double *pixel_x, *pixel_y;
  const float *precision, *image_weights;  ///< by slot and by image; null while the noise is even
  const float* shapes;                     ///< by slot; null while all have the kernel's own
  const Index* anchor;
  const Vec3d* positions;  ///< one more than `points` may be read
  const Camera<double>* cameras;
  const Camera<float>* narrow_cameras;
  void *slot_values, *point_values;
  void *slot_scratch, *point_scratch;
};

struct TileSums {
  double cost = 0, near_camera = 0;
  double point_decrease = 0;  ///< of the model, from moving the points alone
};

struct CountSink {
  NoiseGroups noise_groups;
  const float* image_shrinkage;
  std::uint64_t* counts;
  GroupSums* groups;
};

/// Each observation's Jc^T Jp M^T, on the active columns, in the order of the tracks.
struct Couplings {
  const Index* place;  ///< of each slot
  const int* columns;
  int column_count;
  int stride;  ///< of each of the three vectors, a multiple of Passes::double_lanes
  double* values;
};

/// The floats in a point's three coupling vectors, in a row of a block between two clusters, and in the block.
inline constexpr std::size_t kModeRecord = 32, kModeStride = 16, kModeBlock = kModes * kModeStride;

struct PlaceRange {
  Index first, last;
};

struct Passes {
  /// Residuals, weights and the points' factors; the other passes follow it.
  TileSums (*linearise)(const TileWork&, const TabulatedKernel&, double damping);
  /// An ImageSums for each run. Must directly follow linearise.
  void (*sum_images)(const TileWork&, double* run_sums);
  /// Must directly follow linearise, or try_step for the residuals after the step.
  void (*count_residuals)(const TileWork&, const Kernel&, Residuals, const CountSink&);
  /// The reduced matrix times a vector, for each run.
  void (*multiply)(const TileWork&, const double* image_step, double* run_sums);
  /// Moves the points and returns the cost, with each track's before and after in `track_costs`.
  double (*try_step)(const TileWork&, const TabulatedKernel&, double step_scale, const double* image_step,
                     const Camera<double>* trial_cameras, Vec3d* trial_positions, Vec2<float>* track_costs);
  /// Double precision only. Must directly follow linearise.
  void (*couple)(const TileWork&, const Couplings&);
};

/// The slots of some of a tile's points, and their runs, by point.
struct TrackLists {
  const Index *begin, *slots, *runs;

  [[nodiscard]] BA_INLINE Index length(Index point) const { return begin[point + 1] - begin[point]; }
};

/// Those for which float is always enough. `plain` is least squares.
struct NarrowPasses {
  /// For each point, its observations from in front with a squared error under `threshold`, and all of them.
  void (*count_inliers)(const TileWork&, const TabulatedKernel& plain, double threshold, Vec2<Index>* counts);
  /// Tracks of one length should follow each other in `points`.
  void (*retriangulate)(const TileWork&, const TrackLists&, std::span<const Index> points, const TabulatedKernel&,
                        float threshold, Index round, Vec3d* positions);
  /// Each slot's precision under a NoiseField's factors.
  void (*weigh)(const TileWork&, const TabulatedKernel& plain, NoiseGroups, const NoiseField& field, float* precision);
  /// Adds each slot's coupling to its place's record, and leaves the lower triangle of sum w J^T J, by the modes, for
  /// each run. Must directly follow linearise in float.
  void (*couple_modes)(const TileWork&, const ImageModes*, const Index* place, float* couplings, double* run_sums);
};

/// Of consecutive observations: the squared residual, and the depth, which is not positive behind a camera.
struct ProjectedBlock {
  static constexpr std::size_t kSize = 256;

  alignas(64) double squares[kSize], depths[kSize];
};

/// The side of the square tiles of a direct solve.
inline constexpr std::size_t kSquare = 32;

struct PassTable {
  Passes passes[3][2];  ///< by family, then float and double
  NarrowPasses narrow[3];
  /// By family.
  void (*project_block[3])(std::span<const Observation>, const Camera<double>*, const Point*, ProjectedBlock&);
  /// Turns squared errors into their losses. The arrays are aligned, and padded to whole packets.
  void (*look_up_losses)(const TabulatedKernel&, std::size_t count, float* losses, float* weights);
  int double_lanes;
  /// blocks[block_of[k]] -= first * others[k]^T, for couplings that follow `first` in memory.
  void (*subtract_pairs)(const Couplings&, const double* first, std::size_t others, const Index* block_of,
                         double* blocks);
  /// c -= a b^T, where a and b have kSquare rows and `depth` columns; all are stored by columns.
  void (*subtract_product)(double* c, const double* a, const double* b, std::size_t depth);
  /// y -= a x, and then y -= a^T x, where a has kSquare rows and `width` columns.
  void (*subtract_applied[2])(double* y, const double* a, const double* x, std::size_t width);
  /// For kPoseModes, then kModes: blocks[cluster_of[k]] -= couplings[k] * couplings[first]^T over each range.
  void (*subtract_mode_pairs[2])(const float* couplings, const Index* cluster_of, std::span<const PlaceRange>,
                                 float* blocks);
};

extern "C" const PassTable* ba_gpu_passes_portable();
extern "C" const PassTable* ba_gpu_passes_avx2();
extern "C" const PassTable* ba_gpu_passes_avx512();

}  // namespace ba_gpu::cpu
