#include "io/survey/geodesy.h"

#include <proj.h>

#include <algorithm>
#include <cstdio>

#include "geometry/rigid.h"
#include "io/bytes/scanner.h"
#include "io/survey/shared_library.h"

namespace ba_gpu {
namespace {

const SharedLibrary& proj() {
  static const SharedLibrary library(BA_GPU_PROJ_LIBRARY, "BA_GPU_LIBPROJ", "A coordinate system");
  return library;
}

/// AUTHORITY:CODE, or two of them joined by a plus, where the second may leave the authority out.
bool is_authority_code(std::string_view text) {
  constexpr std::array<std::string_view, 5> kAuthorities{"EPSG:", "ESRI:", "IGNF:", "OGC:", "IAU_2015:"};
  const auto code_of = [&](std::string_view part) {
    const auto* found = std::ranges::find_if(kAuthorities, [&](auto name) { return part.starts_with(name); });
    return found == kAuthorities.end() ? part : part.substr(found->size());
  };
  const auto is_code = [](std::string_view code) {
    return !code.empty() && code.find_first_not_of("0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ_.") == code.npos;
  };
  const std::size_t plus = text.find('+');
  const std::string_view first = text.substr(0, plus);
  return code_of(first) != first && is_code(code_of(first)) &&
         (plus == text.npos || is_code(code_of(text.substr(plus + 1))));
}

/// In PROJ's words; empty if it is in no form that survey files use. Given other words, PROJ would search all
/// its names for a second, and guess.
std::string definition_of(const std::string& text) {
  if (text.starts_with("+") && (text.find("+proj=") != text.npos || text.find("+init=") != text.npos))
    return text.find("type=crs") == text.npos ? text + " +type=crs" : text;
  if (text.find('[') != text.npos && text.ends_with(']')) return text;
  std::string upper = text;
  std::ranges::transform(upper, upper.begin(), [](char c) { return c >= 'a' && c <= 'z' ? c - 'a' + 'A' : c; });
  std::string dense = upper;
  std::erase_if(dense, [](char c) { return c == ' ' || c == '/'; });
  if (dense == "WGS84") return "EPSG:4326";
  for (const char* form : {"WGS84UTM%2d%c%c", "WGS84UTMZONE%2d%c%c"}) {
    int zone = 0;
    char band = 0, more = 0;
    // The letter may be a band of latitude, of which C to M are southern. But S is taken for south.
    if (std::sscanf(dense.c_str(), form, &zone, &band, &more) == 2 && zone >= 1 && zone <= 60 && band >= 'C' &&
        band <= 'X')
      return fmt::format("EPSG:{}", (band < 'N' || band == 'S' ? 32700 : 32600) + zone);
  }
  return is_authority_code(upper) || upper.starts_with("URN:OGC:DEF:") ? upper : "";
}

}  // namespace

/// A context of its own, and all the objects that were made in it. The last is the operation.
class Transformation {
 public:
  Transformation() : context(BA_LOADED(proj(), proj_context_create)()) {
    BA_LOADED(proj(), proj_log_func)(context, nullptr, [](void*, int, const char*) {});
    BA_LOADED(proj(), proj_context_set_enable_network)(context, 0);
  }
  Transformation(const Transformation&) = delete;
  Transformation& operator=(const Transformation&) = delete;
  ~Transformation() {
    for (PJ* object : objects_) destroy_(object);
    destroy_context_(context);
  }

  /// Throws InputError for null.
  PJ* keep(PJ* object, const std::string& cause) {
    if (object == nullptr) throw InputError(cause);
    return objects_.emplace_back(object);
  }

  [[nodiscard]] Point apply(const Point& position) const {
    PJ_COORD given{};
    given.xyzt = {position[0], position[1], position[2], HUGE_VAL};
    const PJ_XYZ result = BA_LOADED(proj(), proj_trans)(objects_.back(), PJ_FWD, given).xyz;
    return {result.x, result.y, result.z};
  }

  PJ_CONTEXT* const context;
  PJ *source = nullptr, *target = nullptr;  ///< with the easting or longitude first

 private:
  decltype(&proj_destroy) destroy_ = BA_LOADED(proj(), proj_destroy);
  decltype(&proj_context_destroy) destroy_context_ = BA_LOADED(proj(), proj_context_destroy);
  std::vector<PJ*> objects_;
};

std::string fault_of_degrees(double longitude, double latitude) {
  if (abs(latitude) <= 90 && abs(longitude) <= 360) return "";
  const bool would_fit = abs(longitude) <= 90 && abs(latitude) <= 360;
  return fmt::format("latitude {} and longitude {} {}", latitude, longitude,
                     would_fit ? "look swapped" : "are not degrees");
}

CoordinateSystem::CoordinateSystem(const std::string& text) {
  const std::string unknown = fmt::format(
      "unknown coordinate system {}; give EPSG:CODE, WGS84, WGS84 UTM 32N, a +proj string, or LOCAL for Cartesian "
      "metres",
      printable(text));
  const std::string definition = definition_of(text);
  if (definition.empty()) throw InputError(unknown);
  const auto made = std::make_shared<Transformation>();
  PJ_CONTEXT* context = made->context;
  const auto keep = [&](PJ* object) { return made->keep(object, unknown); };
  const auto create = BA_LOADED(proj(), proj_create);
  const auto part = BA_LOADED(proj(), proj_crs_get_sub_crs);
  const auto type_of = BA_LOADED(proj(), proj_get_type);
  const auto unbound = [&](PJ* crs) {
    return type_of(crs) == PJ_TYPE_BOUND_CRS ? keep(BA_LOADED(proj(), proj_get_source_crs)(context, crs)) : crs;
  };

  PJ* whole = keep(create(context, definition.c_str()));
  const bool is_compound = type_of(whole) == PJ_TYPE_COMPOUND_CRS;
  PJ* across = is_compound ? keep(part(context, whole, 0)) : whole;
  const PJ_TYPE type = type_of(unbound(across));
  is_geographic_ = type == PJ_TYPE_GEOGRAPHIC_2D_CRS || type == PJ_TYPE_GEOGRAPHIC_3D_CRS;
  is_geocentric_ = type == PJ_TYPE_GEOCENTRIC_CRS;
  if (!is_geographic_ && !is_geocentric_ && type != PJ_TYPE_PROJECTED_CRS) throw InputError(unknown);
  const auto units_of = [&](PJ* crs) {
    PJ* axes = keep(BA_LOADED(proj(), proj_crs_get_coordinate_system)(context, unbound(crs)));
    std::vector<double> units(std::max(BA_LOADED(proj(), proj_cs_get_axis_count)(context, axes), 1), 1.0);
    const auto axis_info = BA_LOADED(proj(), proj_cs_get_axis_info);
    for (std::size_t k = 0; k < units.size(); ++k)
      axis_info(context, axes, static_cast<int>(k), nullptr, nullptr, nullptr, &units[k], nullptr, nullptr, nullptr);
    return units;
  };
  const std::vector<double> units = units_of(across);
  has_heights_ = is_compound || units.size() == 3;
  metres_across_ = is_geographic_ ? 1 : units[0];
  metres_up_ = is_compound ? units_of(keep(part(context, whole, 1))).back() : has_heights_ ? units[2] : metres_across_;
  const char* own_name = BA_LOADED(proj(), proj_get_name)(across);
  name_ = own_name != nullptr ? own_name : text;
  double west = 0, south = 0, east = 0, north = 0;
  if (BA_LOADED(proj(), proj_get_area_of_use)(context, across, &west, &south, &east, &north, nullptr) != 0 &&
      west >= -180)
    west_ = west, south_ = south, east_ = east, north_ = north;

  const auto east_first = BA_LOADED(proj(), proj_normalize_for_visualization);
  made->source = is_geocentric_ ? across : keep(east_first(context, across));
  made->target = keep(east_first(context, keep(create(context, is_geocentric_ ? "EPSG:4979" : "EPSG:4326"))));
  keep(BA_LOADED(proj(), proj_create_crs_to_crs_from_pj)(context, made->source, made->target, nullptr, nullptr));
  to_wgs84_ = made;
}

void CoordinateSystem::settle_at(double longitude, double latitude) {
  if (!to_wgs84_) return;
  PJ_CONTEXT* context = to_wgs84_->context;
  const std::unique_ptr<PJ_OPERATION_FACTORY_CONTEXT, decltype(&proj_operation_factory_context_destroy)> search(
      BA_LOADED(proj(), proj_create_operation_factory_context)(context, nullptr),
      BA_LOADED(proj(), proj_operation_factory_context_destroy));
  constexpr double kHair = 1e-6;
  const auto set_area = BA_LOADED(proj(), proj_operation_factory_context_set_area_of_interest);
  const auto set_grids = BA_LOADED(proj(), proj_operation_factory_context_set_grid_availability_use);
  const auto set_overlap = BA_LOADED(proj(), proj_operation_factory_context_set_spatial_criterion);
  set_area(context, search.get(), longitude - kHair, latitude - kHair, longitude + kHair, latitude + kHair);
  set_grids(context, search.get(), PROJ_GRID_AVAILABILITY_DISCARD_OPERATION_IF_MISSING_GRID);
  set_overlap(context, search.get(), PROJ_SPATIAL_CRITERION_PARTIAL_INTERSECTION);
  const std::unique_ptr<PJ_OBJ_LIST, decltype(&proj_list_destroy)> found(
      BA_LOADED(proj(), proj_create_operations)(context, to_wgs84_->source, to_wgs84_->target, search.get()),
      BA_LOADED(proj(), proj_list_destroy));
  const bool has_any = found && BA_LOADED(proj(), proj_list_get_count)(found.get()) > 0;
  // They all cover the place, and so come in the order of their accuracy.
  PJ* best = to_wgs84_->keep(has_any ? BA_LOADED(proj(), proj_list_get)(context, found.get(), 0) : nullptr,
                             fmt::format("PROJ knows no way from {} to WGS84", name_));
  const auto text = [](const char* value) { return value != nullptr ? value : ""; };
  const bool is_exact = BA_LOADED(proj(), proj_get_type)(best) == PJ_TYPE_CONVERSION;
  const double accuracy = is_exact ? 0 : BA_LOADED(proj(), proj_coordoperation_get_accuracy)(context, best);
  datum_change_ = {text(BA_LOADED(proj(), proj_get_name)(best)),
                   text(BA_LOADED(proj(), proj_as_proj_string)(context, best, PJ_PROJ_5, nullptr)),
                   accuracy < 0 ? NAN : accuracy,
                   BA_LOADED(proj(), proj_coordoperation_has_ballpark_transformation)(context, best) != 0};
}

Point CoordinateSystem::to_geodetic(const Point& position) const {
  if (!to_wgs84_) return position;
  Point result = to_wgs84_->apply({position[0], position[1], is_geocentric_ ? position[2] : 0});
  if (!is_geocentric_) result[2] = metres_up_ * position[2];
  return result;
}

double CoordinateSystem::degrees_outside(const Point& geodetic) const {
  if (!std::isfinite(geodetic[0] + geodetic[1])) return HUGE_VAL;
  const double width = east_ - west_ + (east_ < west_ ? 360 : 0);
  const double across = abs(std::remainder(geodetic[0] - west_ - width / 2, 360)) - width / 2;
  return std::max({0.0, across * std::cos(geodetic[1] * kPi / 180), south_ - geodetic[1], geodetic[1] - north_});
}

Point upward_at(const Point& cartesian) {
  constexpr double kEquator = 6378137, kPole = 6356752.3, kHighest = 1e4;  // WGS84's radii, and a height, in metres.
  const auto [x, y, z] = cartesian;
  const double height = kEquator * (norm(Vec3d{x / kEquator, y / kEquator, z / kPole}) - 1);
  // A grid's northing may be as long as the Earth's radius, but then z is small.
  if (!(abs(height) < kHighest && abs(z) > kHighest)) return {0, 0, 1};
  const Vec3d normal{x / kEquator / kEquator, y / kEquator / kEquator, z / kPole / kPole};
  return to_array((1 / norm(normal)) * normal);
}

LocalFrame::LocalFrame(double origin_longitude, double origin_latitude)
    : longitude(origin_longitude),
      latitude(origin_latitude),
      pipeline(
          fmt::format("+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad +step +proj=cart +ellps=WGS84 "
                      "+step +proj=topocentric +ellps=WGS84 +lon_0={} +lat_0={} +h_0=0",
                      longitude, latitude)) {
  const auto made = std::make_shared<Transformation>();
  made->keep(BA_LOADED(proj(), proj_create)(made->context, pipeline.c_str()), "a local frame needs PROJ 8 or later");
  transformation_ = made;
}

Point LocalFrame::from_geodetic(const Point& position) const { return transformation_->apply(position); }

}  // namespace ba_gpu
