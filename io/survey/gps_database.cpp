// The positions in a COLMAP database, which has had three schemas for them.

#include <sqlite3.h>

#include <cstring>

#include "io/survey/positions.h"
#include "io/survey/shared_library.h"

namespace ba_gpu {
namespace {

const SharedLibrary& sqlite() {
  static const SharedLibrary library("libsqlite3.so.0", "BA_GPU_LIBSQLITE", "A database");
  return library;
}

using Connection = std::unique_ptr<sqlite3, decltype(&sqlite3_close)>;
using Statement = std::unique_ptr<sqlite3_stmt, decltype(&sqlite3_finalize)>;

/// Even to read, SQLite leaves files beside a database unless told that nobody is writing it.
std::string uri_of(const std::filesystem::path& path) {
  std::string uri = "file:";
  for (const char c : absolute(path).string())
    uri += c == '%' || c == '?' || c == '#' ? fmt::format("%{:02x}", c) : std::string(1, c);
  std::error_code ignored;
  const auto has = [&](const char* suffix) { return std::filesystem::exists(path.string() + suffix, ignored); };
  return uri + (has("-wal") || has("-journal") ? "?mode=ro" : "?immutable=1");
}

/// NaN if the column is null or of another size.
template <std::size_t N>
std::array<double, N> doubles_in(sqlite3_stmt* row, int column) {
  std::array<double, N> values;
  values.fill(NAN);
  const void* blob = BA_LOADED(sqlite(), sqlite3_column_blob)(row, column);
  if (BA_LOADED(sqlite(), sqlite3_column_bytes)(row, column) == sizeof values)
    std::memcpy(values.data(), blob, sizeof values);
  return values;
}

}  // namespace

GpsFile read_gps_database(const std::filesystem::path& path) {
  enum : int { kUndefined = -1, kWgs84 = 0 };
  constexpr std::array kQueries{
      "SELECT name, coordinate_system, position, position_covariance FROM pose_priors JOIN images ON corr_data_id = "
      "image_id WHERE corr_sensor_type = 0 ORDER BY image_id",
      "SELECT name, coordinate_system, position, position_covariance FROM pose_priors JOIN images USING (image_id) "
      "ORDER BY image_id",
      "SELECT name, -1, prior_tx, prior_ty, prior_tz FROM images WHERE prior_tx + prior_ty IS NOT NULL ORDER BY "
      "image_id"};
  sqlite3* opened = nullptr;
  int status = BA_LOADED(sqlite(), sqlite3_open_v2)(uri_of(path).c_str(), &opened,
                                                    SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, nullptr);
  const Connection database(opened, BA_LOADED(sqlite(), sqlite3_close));
  const auto refusal = [&](std::string_view cause) { return InputError(fmt::format("{}: {}", path.string(), cause)); };
  const auto failure = [&] {
    return refusal(fmt::format("cannot read the database: {}", BA_LOADED(sqlite(), sqlite3_errmsg)(opened)));
  };
  if (status != SQLITE_OK) throw failure();

  sqlite3_stmt* row = nullptr;
  std::size_t schema = 0;
  for (; schema < kQueries.size(); ++schema) {
    status = BA_LOADED(sqlite(), sqlite3_prepare_v2)(opened, kQueries[schema], -1, &row, nullptr);
    if (status != SQLITE_ERROR) break;
  }
  const Statement statement(row, BA_LOADED(sqlite(), sqlite3_finalize));
  if (status != SQLITE_OK)
    throw status == SQLITE_ERROR ? refusal("it is not a COLMAP database with positions") : failure();

  GpsFile result{{path.string(), false, "LOCAL"}};
  int system = kUndefined;
  while ((status = BA_LOADED(sqlite(), sqlite3_step)(row)) == SQLITE_ROW) {
    const auto* name = reinterpret_cast<const char*>(BA_LOADED(sqlite(), sqlite3_column_text)(row, 0));
    Fix fix{name == nullptr ? "" : name, {}};
    if (schema < 2) fix = {fix.image, doubles_in<3>(row, 2), doubles_in<9>(row, 3)};
    for (int k = 0; k < 3 && schema == 2; ++k) {
      const bool is_null = BA_LOADED(sqlite(), sqlite3_column_type)(row, 2 + k) == SQLITE_NULL;
      fix.position[k] = is_null ? NAN : BA_LOADED(sqlite(), sqlite3_column_double)(row, 2 + k);
    }
    if (!std::isfinite(fix.position[0] + fix.position[1])) continue;
    const int own = BA_LOADED(sqlite(), sqlite3_column_int)(row, 1);
    if (own != kUndefined && system != kUndefined && own != system)
      throw refusal("its positions are in several coordinate systems");
    if (own != kUndefined) system = own;
    result.fixes.push_back(std::move(fix));
  }
  if (status != SQLITE_DONE) throw failure();
  if (system == kUndefined) guess_system(result);
  if (system == kWgs84) {
    result.is_geodetic = true;
    result.system = "WGS84";
    for (Fix& fix : result.fixes) std::swap(fix.position[0], fix.position[1]);
  }
  return result;
}

}  // namespace ba_gpu
