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

}  // namespace
}  // namespace ba_gpu::test
