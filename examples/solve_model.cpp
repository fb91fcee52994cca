// Refines a reconstruction: solve_model INPUT OUTPUT

#include <ba_gpu/io.h>
#include <ba_gpu/solve.h>

#include <cstdio>

int main(int argc, char** argv) try {
  if (argc != 3) throw ba_gpu::InputError("usage: solve_model INPUT OUTPUT");
  ba_gpu::Model model = ba_gpu::read_model(argv[1]);
  const ba_gpu::Summary summary = ba_gpu::solve(model.problem);
  ba_gpu::write_model(model, argv[2]);

  std::printf("%s on %s: cost %g -> %g, sigma %.2f px, %.1f%% outliers\n", to_string(summary.termination),
              summary.backend_detail.c_str(), summary.initial_cost, summary.final_cost,
              summary.kernel.parameters().at("sigma"), 100 * summary.outlier_share);
  return summary.termination == ba_gpu::Termination::converged ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
