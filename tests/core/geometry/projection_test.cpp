#include "geometry/camera_models.h"
#include "geometry/jacobian_map.h"
#include "support/random.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

template <Family F>
void expect_jacobian(const Lens& lens, const Vec3d& p) {
  const Optics<double> optics = to_optics(lens);
  const Jacobian<F, double> jacobian(optics, p);
  const auto pixel = [](const Lens& l, const Vec3d& at) { return project<Family::general>(to_optics(l), at).pixel.at; };
  const auto expect_slope = [](const Vec2d& analytic, const Vec2d& above, const Vec2d& below) {
    const Vec2d numeric = 0.5e6 * (above - below), error = analytic - numeric;
    EXPECT_LT(sqrt(dot(error, error)), 1e-6 * (1 + sqrt(dot(numeric, numeric))));
  };
  const Vec2d offset = jacobian.seen.pixel.at - pixel(lens, p);
  EXPECT_LT(dot(offset, offset), 1e-20);
  Vec2d columns[image_columns(F)];
  jacobian.image_columns_to(columns);
  for (int k = 0; k < kPoseColumns; ++k) {
    std::array<double, 6> above{}, below{};
    below[k] = -(above[k] = 1e-6);
    expect_slope(columns[k], pixel(lens, stepped({}, above.data()) * p), pixel(lens, stepped({}, below.data()) * p));
  }
  const ModelInfo& info = model_info(lens.model);
  for (int parameter = 0; parameter < info.parameters(); ++parameter) {
    if (!is_free(lens, parameter)) continue;
    Vec2d analytic{0, 0};
    for (int slot = 0; slot < kSlots; ++slot) {
      if (info.parameter_of(slot) == parameter && column_of(F, slot) >= 0)
        analytic = analytic + columns[kPoseColumns + column_of(F, slot)];
    }
    Lens above = lens, below = lens;
    above.params[parameter] += 1e-6;
    below.params[parameter] -= 1e-6;
    expect_slope(analytic, pixel(above, p), pixel(below, p));
  }
}

TEST(Projection, JacobiansMatchDifferencesForEveryModelAndAtTheCentre) {
  Random random(1);
  std::vector<Lens> lenses{{CameraModel::fov, {900, 910, 800, 500, 0.004}}};
  for (int id = 0; id < kCameraModels; ++id) lenses.push_back(typical_lens(static_cast<CameraModel>(id)));
  for (Lens& lens : lenses) {
    SCOPED_TRACE(model_info(lens.model).name);
    for (const double spread : {0.0, 1e-9, 1e-3, 0.02, 0.05, 0.5, 2.0}) {
      for (const bool fixed : {true, false}) {
        lens.fix_principal_point = fixed;
        const Vec3d p{spread * random.uniform(-1, 1), spread * random.uniform(-1, 1), 2};
        with_family(family_of(lens), [&](auto family) { expect_jacobian<family.value>(lens, p); });
        expect_jacobian<Family::general>(lens, p);
      }
    }
  }
}

/// J^T w J times a step of the image and the point, against the explicit columns.
template <Family F>
void expect_map(const Lens& lens, Random& random) {
  constexpr int kColumns = image_columns(F);
  const Vec3d p{0.7, -0.4, 2}, dp{random.normal(1), random.normal(1), random.normal(1)};
  const Jacobian<F, double> jacobian(to_optics(lens), p);
  Vec2d columns[kColumns], motion{dot(jacobian.seen.pixel.dx, dp), dot(jacobian.seen.pixel.dy, dp)};
  jacobian.image_columns_to(columns);
  double step[kColumns], sums[kColumns] = {};
  const auto is_used = [&](int k) { return k != kPoseColumns || !lens.fix_focal; };
  for (int k = 0; k < kColumns; ++k) motion = motion + (step[k] = is_used(k) ? random.normal(1) : 0) * columns[k];
  const JacobianMap<F, double> map(to_optics(lens), p, 0.3);
  map.pull_image(map.push(dp, map.push_image(step)), sums);
  for (int k = 0; k < kColumns; ++k) {
    const double expected = 0.3 * dot(columns[k], motion);
    EXPECT_TRUE(!is_used(k) || abs(sums[k] - expected) <= 1e-10 * abs(expected)) << k;
  }
}

TEST(Projection, TheJacobianAsAMapMatchesItsColumns) {
  Random random(2);
  std::vector<Lens> lenses{{CameraModel::pinhole, {900, 1200, 800, 500}},
                           {CameraModel::radial, {-700, 0, 0, 0.2, -0.1}}};
  lenses[0].fix_focal = true;
  for (int id = 0; id < kCameraModels; ++id) lenses.push_back(typical_lens(static_cast<CameraModel>(id)));
  for (const Lens& lens : lenses)
    with_family(family_of(lens), [&](auto family) { expect_map<family.value>(lens, random); });
}

TEST(Projection, UnprojectInvertsIt) {
  for (int id = 0; id < kCameraModels; ++id) {
    const Optics<double> optics = to_optics(typical_lens(static_cast<CameraModel>(id)));
    const Vec3d p{1.1, -0.6, 2},
        ray = unproject<Family::general>(optics, project<Family::general>(optics, p).pixel.at, 5);
    EXPECT_LT(norm(cross(ray, p)), 1e-5) << id;
  }
}

TEST(Projection, FisheyesSeePastNinetyDegrees) {
  const Optics<double> plain = to_optics({CameraModel::simple_fisheye, {300, 800, 500}});
  const Optics<double> stereographic = to_optics({CameraModel::eucm, {300, 300, 800, 500, 0.5, 1}});
  for (const double angle : {1.0, 1.55, 1.6, 2.0}) {
    const Vec3d p{3 * std::sin(angle), 0, 3 * std::cos(angle)};
    EXPECT_NEAR(residual_of<Family::general>(plain, p, Vec2d{800, 500}).x, 300 * angle, 1e-9);
    EXPECT_NEAR(residual_of<Family::general>(stereographic, p, Vec2d{800, 500}).x, 600 * std::tan(angle / 2), 1e-9);
    for (const CameraModel model : {CameraModel::opencv_fisheye, CameraModel::fisheye, CameraModel::eucm}) {
      const Optics<double> optics = to_optics(typical_lens(model));
      const Vec3d off{p.x, 0.2, p.z},
          ray = unproject<Family::general>(optics, project<Family::general>(optics, off).pixel.at, 8);
      expect_jacobian<Family::general>(typical_lens(model), off);
      EXPECT_LT(norm((1 / norm(ray)) * ray - (1 / norm(off)) * off), 1e-5) << angle;
    }
  }
}

TEST(Projection, APanoramaWrapsAtItsSeamAndSeesBackwards) {
  const Lens lens{CameraModel::equirectangular, {2000, 1000}};
  const Vec3d behind{0.001, 0, -1};
  EXPECT_NEAR(residual_of<Family::general>(to_optics(lens), behind, Vec2d{1, 500}).x, -1 - 1 / kPi, 1e-6);
  expect_jacobian<Family::general>(lens, {0.5, 0.2, -1});
  expect_jacobian<Family::general>(lens, {1, 0.2, 1e-3});
}

}  // namespace
}  // namespace ba_gpu::test
