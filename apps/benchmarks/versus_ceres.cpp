// Times ba_gpu and Ceres to 1% and 0.1% of the best least-squares cost that either finds. Both clocks start with
// the problem in memory. Ceres is given each of its Schur solvers, and the best time counts.

#include <ceres/ceres.h>
#include <ceres/rotation.h>
#include <fmt/format.h>

#include <thread>

#include "ba_gpu/io.h"
#include "ba_gpu/solve.h"
#include "geometry/camera_models.h"
#include "geometry/rigid.h"
#include "io/report/table.h"

namespace {

using namespace ba_gpu;

struct Sample {
  double seconds, cost;
};
using Trace = std::vector<Sample>;

/// A camera is a rotation vector, a translation, f, k1 and k2; the pixel is measured from the principal point.
struct Reprojection {
  Vec2d pixel;

  template <class T>
  bool operator()(const T* camera, const T* point, T* residual) const {
    T p[3];
    ceres::AngleAxisRotatePoint(camera, point, p);
    const T z = p[2] + camera[5], x = (p[0] + camera[3]) / z, y = (p[1] + camera[4]) / z, r2 = x * x + y * y;
    const T scale = camera[6] * (1.0 + camera[7] * r2 + camera[8] * r2 * r2);
    residual[0] = scale * x - pixel.x;
    residual[1] = scale * y - pixel.y;
    return true;
  }
};

Trace run_ceres(Problem problem, ceres::LinearSolverType solver) {
  std::vector<std::array<double, 9>> cameras;
  for (const Image& image : problem.images) {
    const auto [rotation, t] = camera_from_world(problem, image);
    const Vec3d turn = to_angle_axis(rotation);
    const std::vector<double>& lens = problem.lenses[image.lens].params;
    cameras.push_back({turn.x, turn.y, turn.z, t.x, t.y, t.z, lens[0], lens[3], lens[4]});
  }
  ceres::Problem theirs;
  ceres::Solver::Options options;
  options.linear_solver_ordering = std::make_shared<ceres::ParameterBlockOrdering>();
  for (const Observation& seen : problem.observations) {
    const std::vector<double>& lens = problem.lenses[problem.images[seen.image].lens].params;
    double *camera = cameras[seen.image].data(), *point = problem.points[seen.point].data();
    theirs.AddResidualBlock(
        new ceres::AutoDiffCostFunction<Reprojection, 2, 9, 3>(new Reprojection{{seen.x - lens[1], seen.y - lens[2]}}),
        nullptr, camera, point);
    options.linear_solver_ordering->AddElementToGroup(point, 0);
    options.linear_solver_ordering->AddElementToGroup(camera, 1);
  }
  options.linear_solver_type = solver;
  options.preconditioner_type = ceres::SCHUR_JACOBI;
  options.num_threads = static_cast<int>(std::thread::hardware_concurrency());
  options.max_solver_time_in_seconds = 30 + 1e-5 * static_cast<double>(problem.observations.size());
  options.logging_type = ceres::SILENT;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &theirs, &summary);
  Trace trace;
  for (const auto& it : summary.iterations) {
    if (it.iteration == 0 || it.step_is_successful) trace.push_back({it.cumulative_time_in_seconds, it.cost});
  }
  return trace;
}

Trace run_ours(Problem problem) {
  Options options;
  options.kernel = "l2";
  Trace trace;
  for (const Iteration& it : solve(problem, options).iterations) trace.push_back({it.seconds, it.cost});
  return trace;
}

double seconds_to(const std::vector<Trace>& runs, double cost) {
  double least = NAN;
  for (const Trace& trace : runs) {
    for (const Sample& sample : trace) least = sample.cost <= cost ? std::fmin(least, sample.seconds) : least;
  }
  return least;
}

std::vector<std::string> race(const char* file) {
  const Problem problem = read_model(file).problem;
  for (std::size_t k = 0; k < problem.images.size(); ++k) {
    const Image& image = problem.images[k];
    if (image.lens == k && image.mount == kNoMount && problem.lenses[k].model == CameraModel::radial) continue;
    throw InputError(fmt::format(
        "{}: this benchmark needs a RADIAL lens for each image; make a BAL file with 'ba_gpu convert'", file));
  }
  std::vector<Trace> theirs{run_ceres(problem, ceres::SPARSE_SCHUR), run_ceres(problem, ceres::ITERATIVE_SCHUR)};
  if (problem.images.size() <= 200) theirs.push_back(run_ceres(problem, ceres::DENSE_SCHUR));
  std::vector<Trace> ours;
  while (ours.size() < theirs.size()) ours.push_back(run_ours(problem));  // The best of as many runs.

  double best = ours[0].back().cost;
  for (const Trace& trace : theirs) best = trace.empty() ? best : std::min(best, trace.back().cost);
  std::vector<std::string> row{std::filesystem::path(file).filename()};
  for (const double margin : {1.01, 1.001}) {
    const double slow = seconds_to(theirs, margin * best), fast = seconds_to(ours, margin * best);
    row.insert(row.end(), {figure(slow, 3), figure(fast, 3), figure(slow / fast, 3)});
  }
  return row;
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc < 2) throw InputError("usage: ba_gpu_versus_ceres FILE...");
  Table table{{{"file", "to 1%: Ceres (s)", "ba_gpu (s)", "ratio", "to 0.1%: Ceres (s)", "ba_gpu (s)", "ratio"}}};
  for (int k = 1; k < argc; ++k) table.rows.push_back(race(argv[k]));
  fmt::print("{}", table.text());
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
