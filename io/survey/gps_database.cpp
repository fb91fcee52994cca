// The positions in a COLMAP database, which has had four schemas for them.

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

enum : int { kUndefined = -1, kWgs84 = 0 };

/// From the newest: COLMAP 4.0, 3.11, 3.10 and 3.8. Each gives the name, the system, the position and the covariance;
/// the last has the position as three numbers.
constexpr std::array kQueries{
    "SELECT name, coordinate_system, position, position_covariance FROM pose_priors JOIN images ON corr_data_id = "
    "image_id WHERE corr_sensor_type = 0 ORDER BY image_id",
    "SELECT name, coordinate_system, position, position_covariance FROM pose_priors JOIN images USING (image_id) "
    "ORDER BY image_id",
    "SELECT name, coordinate_system, position, NULL FROM pose_priors JOIN images USING (image_id) ORDER BY image_id",
    "SELECT name, -1, NULL, NULL, prior_tx, prior_ty, prior_tz FROM images ORDER BY image_id"};

Fix fix_in(sqlite3_stmt* row) {
  constexpr int kNumbers = 4;
  const auto* name = reinterpret_cast<const char*>(BA_LOADED(sqlite(), sqlite3_column_text)(row, 0));
  Fix fix{{doubles_in<3>(row, 2)}, name == nullptr ? "" : name, doubles_in<9>(row, 3)};
  for (int k = kNumbers; k < BA_LOADED(sqlite(), sqlite3_column_count)(row); ++k) {
    if (BA_LOADED(sqlite(), sqlite3_column_type)(row, k) != SQLITE_NULL)
      fix.position[k - kNumbers] = BA_LOADED(sqlite(), sqlite3_column_double)(row, k);
  }
  return fix;
}

}  // namespace

GpsFile read_gps_database(const std::filesystem::path& path) {
  sqlite3* opened = nullptr;
  int status = BA_LOADED(sqlite(), sqlite3_open_v2)(uri_of(path).c_str(), &opened,
                                                    SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, nullptr);
  const Connection database(opened, BA_LOADED(sqlite(), sqlite3_close));
  const auto refusal = [&](std::string_view cause) { return InputError(fmt::format("{}: {}", path.string(), cause)); };
  const auto failure = [&] {
    return refusal(fmt::format("cannot read the database: {}", BA_LOADED(sqlite(), sqlite3_errmsg)(opened)));
  };
  if (status != SQLITE_OK) throw failure();

  // A later COLMAP adds its own tables to an old database, and leaves them empty.
  GpsFile result{{path.string()}};
  int system = kUndefined;
  bool has_schema = false;
  for (const char* query : kQueries) {
    if (!result.fixes.empty()) break;
    sqlite3_stmt* row = nullptr;
    status = BA_LOADED(sqlite(), sqlite3_prepare_v2)(opened, query, -1, &row, nullptr);
    const Statement statement(row, BA_LOADED(sqlite(), sqlite3_finalize));
    if (status == SQLITE_ERROR) continue;
    if (status != SQLITE_OK) throw failure();
    has_schema = true;
    while ((status = BA_LOADED(sqlite(), sqlite3_step)(row)) == SQLITE_ROW) {
      Fix fix = fix_in(row);
      if (!std::isfinite(fix.position[0] + fix.position[1])) continue;
      const int own = BA_LOADED(sqlite(), sqlite3_column_int)(row, 1);
      if (own != kUndefined && system != kUndefined && own != system)
        throw refusal("its positions are in several coordinate systems");
      if (own != kUndefined) system = own;
      result.fixes.push_back(std::move(fix));
    }
    if (status != SQLITE_DONE) throw failure();
  }
  if (!has_schema) throw refusal("it is not a COLMAP database with positions");
  if (system == kUndefined) guess_system(result, true);
  if (system == kWgs84) {
    result.system_name = "WGS84";
    result.system.emplace();
    for (Fix& fix : result.fixes) std::swap(fix.position[0], fix.position[1]);
  }
  return result;
}

}  // namespace ba_gpu
