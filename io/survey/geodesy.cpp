#include "io/survey/geodesy.h"

#include <proj.h>

#include <algorithm>
#include <cstdio>

#include "io/bytes/scanner.h"
#include "io/survey/positions.h"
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
  std::string upper = text;
  std::ranges::transform(upper, upper.begin(), [](char c) { return c >= 'a' && c <= 'z' ? c - 'a' + 'A' : c; });
  if (upper == "WGS84") return "EPSG:4326";
  int zone = 0;
  char half = 0, more = 0;
  if (std::sscanf(upper.c_str(), "WGS84 UTM %2d %c %c", &zone, &half, &more) == 2 && zone >= 1 && zone <= 60 &&
      (half == 'N' || half == 'S'))
    return fmt::format("EPSG:{}", (half == 'N' ? 32600 : 32700) + zone);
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
  if (is_compound || type == PJ_TYPE_PROJECTED_CRS) {
    PJ* axes = keep(BA_LOADED(proj(), proj_crs_get_coordinate_system)(
        context, unbound(is_compound ? keep(part(context, whole, 1)) : across)));
    const int last = BA_LOADED(proj(), proj_cs_get_axis_count)(context, axes) - 1;
    BA_LOADED(proj(), proj_cs_get_axis_info)
    (context, axes, last, nullptr, nullptr, nullptr, &metres_in_a_height_, nullptr, nullptr, nullptr);
  }
  PJ* wgs84 = keep(create(context, is_geocentric_ ? "EPSG:4979" : "EPSG:4326"));
  PJ* operation = keep(BA_LOADED(proj(), proj_create_crs_to_crs_from_pj)(context, across, wgs84, nullptr, nullptr));
  keep(BA_LOADED(proj(), proj_normalize_for_visualization)(context, operation));
  to_wgs84_ = made;
}

Point CoordinateSystem::to_geodetic(const Point& position) const {
  if (const std::string fault = fault_of_degrees(position[0], position[1]); is_geographic_ && !fault.empty())
    throw InputError(fault + "; here the longitude comes first");
  Point result = to_wgs84_->apply({position[0], position[1], is_geocentric_ ? position[2] : 0});
  if (!std::isfinite(result[0] + result[1]))
    throw InputError(fmt::format("({}, {}) lies outside the coordinate system", position[0], position[1]));
  if (!is_geocentric_) result[2] = metres_in_a_height_ * position[2];
  return result;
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
