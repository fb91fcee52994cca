#include "io/models/colmap_stream.h"

#include "geometry/camera_models.h"

namespace ba_gpu {
namespace {

constexpr std::array<std::string_view, 3> kSensorTypes{"INVALID", "CAMERA", "IMU"};  // From -1.

/// Whether it is all triples of x, y and a point's id or -1.
bool is_keypoint_line(Scanner line) {
  for (double x = 0, y = 0, id = 0; !line.at_end();) {
    if (!line.try_number(x) || !line.try_number(y) || !line.try_number(id) || id < -1 || id != std::floor(id))
      return false;
  }
  return true;
}

/// Nine numbers and a name. Where the name is made of numbers, the second to fifth must be a unit quaternion.
bool is_image_line(Scanner line) {
  const Scanner whole = line;
  std::array<double, 9> n{};
  if (!std::all_of(n.begin(), n.end(), [&](double& value) { return line.try_number(value); }) || line.at_end())
    return false;
  double tenth = 0;
  const bool named = !Scanner(line).try_number(tenth) && line.words_left() % 3 != 0;
  return named || (abs(n[1] * n[1] + n[2] * n[2] + n[3] * n[3] + n[4] * n[4] - 1) < 1e-3 && !is_keypoint_line(whole));
}

}  // namespace

ColmapReader::ColmapReader(const std::filesystem::path& folder, const std::string& stem, bool binary,
                           std::size_t least_bytes) {
  if (binary) {
    bytes_ = std::make_unique<ByteReader>(colmap_file(folder, stem, true));
    records_left_ = list("records", least_bytes, 1);
  } else {
    text_ = std::make_unique<InputFile>(InputFile::text(colmap_file(folder, stem, false)));
    lines_ = std::make_unique<Scanner>(*text_);
  }
}

void ColmapReader::fail(std::string_view cause) const {
  if (bytes_) bytes_->fail(cause);
  line_.value_or(*lines_).fail(cause);
}

bool ColmapReader::next_record() {
  if (bytes_) {
    if (records_left_ == 0 && bytes_->left() > 0) fail(fmt::format("{} bytes follow the last record", bytes_->left()));
    return records_left_-- > 0;
  }
  if (line_) line_->expect_end();
  line_ = lines_->line();
  return line_.has_value();
}

void ColmapReader::keypoint_line() {
  if (bytes_) return;
  Scanner ahead = *lines_;
  const auto next = ahead.line();
  if (!next || is_image_line(*next)) return;
  *lines_ = ahead;
  line_ = next;
}

void ColmapReader::refuse_number(std::string_view what, double value) const {
  fail(fmt::format("{} is {}, which is not a finite number", what, value));
}

void ColmapReader::skip_number(std::string_view what) { line_ ? (void)line_->word(what) : (void)raw<double>(what); }

std::uint64_t ColmapReader::spelled_point_id() {
  if (line_ && (line_->peek() == "-1" || line_->peek() == "18446744073709551615")) {
    line_->word("");
    return kNoPoint;
  }
  return whole<std::uint64_t>("a keypoint's point id");
}

Pose ColmapReader::pose() {
  Pose pose;
  double square = 0;
  for (double& value : pose.rotation) square += std::pow(value = number("a quaternion"), 2);
  if (!std::isnormal(square)) fail("the quaternion cannot be normalised");
  for (double& value : pose.translation) value = number("a translation");
  return pose;
}

CameraModel ColmapReader::model() {
  if (line_) {
    const std::string_view name = line_->word("the camera model");
    if (const auto model = find_model(name)) return *model;
    fail(fmt::format("unknown camera model {}", printable(name)));
  }
  const auto id = raw<std::int32_t>("the camera model");
  if (id < 0 || id >= kCameraModels) fail(fmt::format("unknown camera model with id {}", id));
  return static_cast<CameraModel>(id);
}

Sensor ColmapReader::sensor() {
  std::int32_t type = 0;
  if (line_) {
    type = static_cast<int>(std::find(kSensorTypes.begin(), kSensorTypes.end(), line_->word("a sensor type")) -
                            kSensorTypes.begin()) -
           1;
  } else {
    type = raw<std::int32_t>("a sensor type");
  }
  if (type < -1 || type > 1) fail("unknown sensor type; CAMERA and IMU are known");
  return {type, whole<std::uint32_t>("a sensor id")};
}

std::string ColmapReader::name() {
  if (line_) return std::string(line_->rest());
  std::string name;
  while (const char c = raw<char>("the end of an image's name")) name += c;
  return name;
}

std::size_t ColmapReader::list(std::string_view what, std::size_t item_bytes, std::size_t item_words) {
  if (line_) return ceil_div(line_->words_left(), item_words);
  if (bytes_->left() < 8) fail(fmt::format("the file ends before the number of {}", what));
  const auto length = raw<std::uint64_t>(what);
  if (length > bytes_->left() || length * item_bytes > bytes_->left())
    fail(fmt::format("{} {} are promised, more than the rest of the file can hold", length, what));
  return length;
}

ColmapWriter::ColmapWriter(const std::filesystem::path& folder, const std::string& stem, bool binary,
                           std::size_t records, std::string_view columns)
    : binary_(binary), file_(colmap_file(folder, stem, binary)) {
  Text text;
  ColmapRecords(text, binary).put_list(records);
  if (!binary)
    text.append(fmt::format("# {}\n# Number of {}: {}\n", columns, stem == "points3D" ? "points" : stem, records));
  file_.write(text);
}

void ColmapRecords::put_word(std::string_view word) {
  text_.append(word);
  text_.push_back(' ');
}

void ColmapRecords::put(const Pose& pose) {
  for (const double value : pose.rotation) put(value);
  for (const double value : pose.translation) put(value);
}

void ColmapRecords::put(CameraModel model) {
  binary_ ? put(static_cast<std::int32_t>(model)) : put_word(model_info(model).name);
}

void ColmapRecords::put(Sensor sensor) {
  binary_ ? put(sensor.type) : put_word(kSensorTypes.at(sensor.type + 1));
  put(sensor.id);
}

void ColmapRecords::put_name(const std::string& name) {
  if (!binary_ && (name.empty() || name.find_first_of("\r\n") != name.npos)) {
    throw InputError(
        fmt::format("the image name {} cannot stand in a text model; write a binary one", printable(name)));
  }
  text_.append(name);
  text_.push_back(binary_ ? '\0' : '\n');
}

void ColmapWriter::add(std::size_t count, std::size_t per_piece, ThreadPool& pool,
                       FunctionRef<void(ColmapRecords&, std::size_t)> put) {
  const auto put_whole = [&](Text& text, std::size_t k) {
    ColmapRecords records(text, binary_);
    put(records, k);
    records.end_record();
  };
  file_.write_records(count, pool, put_whole, per_piece);
}

}  // namespace ba_gpu
