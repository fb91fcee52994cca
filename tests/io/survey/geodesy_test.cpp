#include "io/survey/geodesy.h"

#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

TEST(CoordinateSystems, OnlyTheStatedFormsAreTaken) {
  for (const std::string text : {"epsg:25832", "EPSG:25832+7837", "EPSG:25832+EPSG:7837", "+proj=utm +zone=32"})
    EXPECT_NO_THROW(CoordinateSystem{text}) << text;
  for (const std::string text : {"+OCAL", "EPSG:G:4326", "GPS:432#G26", "+Amersfoort", "WGS:84", "EPSG:4326+"})
    EXPECT_TRUE(fails_with("unknown coordinate system", [&] { CoordinateSystem{text}; })) << text;
}

TEST(CoordinateSystems, TheLetterOfAZoneMayBeABandOfLatitude) {
  for (const auto& [zone, side] : {std::pair{"32N", 'N'}, {"32T", 'N'}, {"zone 32 X", 'N'}, {"32S", 'S'}, {"32H", 'S'}})
    EXPECT_EQ(CoordinateSystem(std::string("WGS84 UTM ") + zone).name().back(), side) << zone;
}

TEST(CoordinateSystems, HeightsHaveTheUnitOfTheSystem) {
  for (const auto& [text, metres] : {std::pair{"EPSG:3734", 0.3048},
                                     {"EPSG:3734+5703", 1.0},
                                     {"EPSG:4326+6360", 0.3048},
                                     {"+proj=longlat +datum=WGS84 +vunits=us-ft", 0.3048},
                                     {"EPSG:4979", 1.0}})
    EXPECT_NEAR(CoordinateSystem(text).to_geodetic({10, 10, 1})[2], metres, 1e-6) << text;
}

TEST(CoordinateSystems, OneTransformationServesAcrossTheSeamsOfADatum) {
  CoordinateSystem system("EPSG:4230");  // ED50, which has dozens.
  const auto largest_step = [&] {
    const auto shift_at = [&](int k) { return system.to_geodetic({-9 + 0.01 * k, 40, 0})[0] - (-9 + 0.01 * k); };
    double largest = 0;
    for (int k = 0; k < 1000; ++k) largest = std::max(largest, abs(shift_at(k + 1) - shift_at(k)));
    return 85e3 * largest;
  };
  EXPECT_GT(largest_step(), 1);
  system.settle_at(-6, 40);
  EXPECT_LT(largest_step(), 0.1);
  EXPECT_TRUE(system.datum_change().name.find("ED50 to") != std::string::npos);
  EXPECT_GT(system.datum_change().accuracy_m, 0);
  EXPECT_FALSE(system.datum_change().is_guess);

  CoordinateSystem bare("+proj=tmerc +ellps=airy");
  bare.settle_at(0, 50);
  EXPECT_TRUE(bare.datum_change().is_guess);
}

TEST(CoordinateSystems, ANorthingAsLongAsTheEarthsRadiusIsNotEarthCentred) {
  EXPECT_EQ(upward_at({400e3, 6360e3, 200}), (Point{0, 0, 1}));
  EXPECT_NEAR(upward_at({4517591, 0, 4487348})[2], sqrt(0.5), 1e-6);  // At latitude 45.
}

}  // namespace
}  // namespace ba_gpu::test
