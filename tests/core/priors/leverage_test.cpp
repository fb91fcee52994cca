#include "priors/leverage.h"

#include "cpu/cpu_backend.h"
#include "priors/rough_start.h"
#include "scenes/survey_data.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

using namespace survey;

/// A solved block with a dozen control points, and perhaps a fix for each image.
Problem solved_survey(bool has_gps) {
  SceneOptions shape = small_scene(400, 12000);
  shape.shared_lens = true;
  const Scene scene = make_scene(shape);
  const SurveyData data = survey_scene(scene, shape);
  Problem problem = scene.start;
  for (Index k = 0; has_gps && k < data.gps.size(); ++k) problem.priors.centres.push_back({k, data.gps[k]});
  for (const SurveyData::Target& target : data.targets) {
    const auto point = static_cast<Index>(problem.points.size());
    problem.points.push_back(target.position);
    problem.priors.points.push_back({point, target.position, {1e-3, 0, 0, 0, 1e-3, 0, 0, 0, 1e-2}});
    for (const Observation& mark : target.marks) problem.observations.push_back({mark.image, point, mark.x, mark.y});
  }
  solve(problem, least_squares());
  return problem;
}

double redundancy_of(std::span<const Measurement> kind) {
  double sum = 0;
  for (const Measurement& one : kind) sum += one.dimensions() - one.leverage.trace();
  return sum;
}

TEST(Leverage, SolvesFindWhatTheInverseDoes) {
  for (const bool has_gps : {false, true}) {
    const Problem problem = solved_survey(has_gps);
    ThreadPool pool(2);
    StopRequest stop;
    const Split split(problem);
    const ba_gpu::Setup setup(split.ties, pool, split.shape);
    const State state = whole_start(setup);
    PriorModel model(problem, split, setup);
    const Placement placement = rough_start(model, to_cameras(setup, state), false);
    const PriorTerms terms = model.terms(to_cameras(setup, state), placement, 1);

    Measurements exact = Linearised(model, state, placement).all(), probed = exact;
    const auto inverse = ReducedInverse::make(setup, state, {Kernel(), NoiseField(), terms}, pool, stop);
    if (!inverse) FAIL() << "there is no inverse";
    add_leverage(exact, *inverse, 1);
    const auto backend = make_cpu_backend(setup, Precision::mixed, pool, supported_instruction_sets().front());
    NormalEquations& equations =
        backend->linearise(Kernel(), 1e-9, [&](const auto&...) -> const PriorTerms& { return terms; });
    ASSERT_TRUE(add_leverage(probed, equations, setup, 1, stop));

    for (const Kind kind : kAllKinds)
      EXPECT_NEAR(redundancy_of(probed[kind]), redundancy_of(exact[kind]), 0.15 * redundancy_of(exact[kind])) << kind;
    for (std::size_t k = 0; k < exact[kCoordinate].size(); ++k) {
      for (int axis = 0; axis < 3; ++axis) {
        const double share = 1 - exact[kCoordinate][k].leverage(axis, axis);
        EXPECT_NEAR(1 - probed[kCoordinate][k].leverage(axis, axis), share, 0.25 * share) << k << " " << has_gps;
      }
    }
  }
}

}  // namespace
}  // namespace ba_gpu::test
