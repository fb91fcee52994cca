#include <algorithm>
#include <numeric>

#include "io/bytes/byte_reader.h"
#include "io/bytes/pieces.h"
#include "io/models/bal_parts.h"
#include "support/large_vector.h"
#include "support/size_limits.h"

namespace ba_gpu {
namespace {

/// A piece stays in a core's cache between its reading and its parsing.
constexpr std::size_t kPieceBytes = 1 << 19, kHeadBytes = 4096;

/// The first space from `position` on, or the end.
std::uint64_t next_space(ByteReader& in, std::uint64_t position) {
  for (in.seek(position); in.left() > 0;) {
    if (is_space(in.get<char>(""))) return in.position() - 1;
  }
  return in.size();
}

}  // namespace

BalHeader::BalHeader(Scanner& in) {
  while (in.peek().starts_with('#')) in.raw_line();
  cameras = in.index("the BAL header's number of cameras", kMostImages + 1);
  points = in.index("the BAL header's number of points", kMostItems + 1);
  observations = in.index("the BAL header's number of observations", kMostItems + 1);
}

std::string BalHeader::shortfall(std::size_t held) const {
  return fmt::format(
      "the header promises {} cameras, {} points and {} observations, or {} numbers, but the file holds {}; is it cut "
      "short?",
      cameras, points, observations, words(), held);
}

void BalHeader::reject(Scanner& in, std::size_t word) const {
  if (word < first_camera_word()) {
    const std::string what =
        fmt::format("the {} of observation {}", std::array{"camera", "point", "x", "y"}[word % 4], word / 4);
    if (word % 4 < 2) in.index(what, word % 4 == 0 ? cameras : points);
    in.number(what);
  } else if (const std::size_t k = word - first_camera_word(); word < first_point_word()) {
    in.number(fmt::format("value {} of camera {}", k % 9 + 1, k / 9));
  } else if (const std::size_t j = word - first_point_word(); word < words()) {
    in.number(fmt::format("the {} of point {}", "xyz"[j % 3], j / 3));
  }
  in.fail(fmt::format("{} follows all that the header promises", printable(in.word(""))));
}

bool is_plain_bal(const std::filesystem::path& path) {
  std::error_code ignored;
  if (!is_regular_file(path, ignored) || file_size(path, ignored) == 0) return false;
  const InputFile head = InputFile::slice(path, 0, kHeadBytes),
                  tail = InputFile::slice(path, file_size(path, ignored) - 1, 1);
  const std::optional<Scanner> counts = Scanner(head).line();
  return head.bytes().find_first_not_of("0123456789.+-eE \t\r\n") == std::string_view::npos && tail.bytes() != "\x1a" &&
         counts && counts->words_left() == 3;
}

BalWords::BalWords(const InputFile& file, const char* body, ThreadPool& pool) : file_(&file), pool_(pool) {
  const std::string_view all = file.bytes();
  for (edges_.push_back(body - all.data()); edges_.back() < all.size();) {
    const auto* from = all.begin() + std::min<std::size_t>(all.size(), edges_.back() + kPieceBytes);
    edges_.push_back(std::find_if(from, all.end(), is_space) - all.begin());
  }
  count_words();
}

BalWords::BalWords(std::filesystem::path plain_file, std::uint64_t first, std::uint64_t last, ThreadPool& pool)
    : path_(std::move(plain_file)), pool_(pool) {
  ByteReader in(path_);
  last = next_space(in, last);
  for (edges_.push_back(next_space(in, first)); edges_.back() < last;)
    edges_.push_back(next_space(in, std::min(last, edges_.back() + kPieceBytes)));
  count_words();
}

void BalWords::count_words() {
  first_word_.resize(edges_.size());
  for_each_piece([&](std::size_t k, const Scanner& in) {
    const std::string_view piece = in.whole();
    unsigned words = 0;
    for (std::size_t at = 1; at < piece.size(); ++at)
      words += static_cast<unsigned>(is_space(piece[at - 1])) & static_cast<unsigned>(!is_space(piece[at]));
    first_word_[k + 1] = words;
  });
  std::partial_sum(first_word_.begin(), first_word_.end(), first_word_.begin());
}

void BalWords::for_each_piece(FunctionRef<void(std::size_t, Scanner)> work) const {
  read_pieces(edges_.size() - 1, pool_, [&](std::size_t k) {
    const std::size_t size = edges_[k + 1] - edges_[k];
    if (file_ != nullptr) return work(k, Scanner(*file_, file_->bytes().substr(edges_[k], size), "file"));
    const InputFile piece = InputFile::slice(path_, edges_[k], size);
    work(k, Scanner(piece));
  });
}

void BalWords::fail_at_end(std::string_view cause) const {
  if (file_ != nullptr) file_->fail(file_->bytes().data() + edges_.back(), cause);
  const InputFile end = InputFile::slice(path_, edges_.back(), 0);
  end.fail(end.bytes().data(), cause);
}

void add_bal_cameras(Model& model, const std::vector<double>& values) {
  Metadata metadata;
  for (const double* c = values.data(); c != values.data() + values.size(); c += 9) {
    const Rigid pose = flip_axes({from_angle_axis({c[0], c[1], c[2]}), {c[3], c[4], c[5]}});
    add_flat_camera(model.problem, metadata, to_pose(pose), {CameraModel::radial, {c[6], 0, 0, c[7], c[8]}},
                    {c[0], c[1], c[2], c[3], c[4], c[5]});
  }
  model.metadata = std::make_shared<Metadata>(std::move(metadata));
}

namespace {

/// `start` is behind the header.
Model read_bal_body(const Scanner& start, const BalHeader& header, const BalWords& words, ThreadPool& pool) {
  if (header.words() > 4 * words.size()) start.fail(header.shortfall(words.size()));

  // A file that is only a little short is still read, because a bad line is the more useful thing to name.
  Model model;
  Problem& problem = model.problem;
  resize_large(problem.observations, header.observations, pool);
  resize_large(problem.points, header.points, pool);
  std::vector<double> cameras(9 * header.cameras);
  words.read(header, 0, [&](std::size_t word, double value) {
    if (word < header.first_camera_word()) {
      Observation& seen = problem.observations[word / 4];
      if (word % 4 < 2) (word % 4 == 0 ? seen.image : seen.point) = static_cast<Index>(value);
      if (word % 4 == 2) seen.x = value;
      if (word % 4 == 3) seen.y = -value;
    } else if (word < header.first_point_word()) {
      cameras[word - header.first_camera_word()] = value;
    } else {
      problem.points[(word - header.first_point_word()) / 3][(word - header.first_point_word()) % 3] = value;
    }
  });
  if (words.size() < header.words()) words.fail_at_end(header.shortfall(words.size()));
  add_bal_cameras(model, cameras);
  return model;
}

}  // namespace

Model read_bal(const InputFile& file, ThreadPool& pool) {
  Scanner start(file);
  const BalHeader header(start);
  return read_bal_body(start, header, BalWords(file, start.position(), pool), pool);
}

Model read_plain_bal(const std::filesystem::path& path, ThreadPool& pool) {
  const InputFile head = InputFile::slice(path, 0, kHeadBytes);
  Scanner start(head);
  const BalHeader header(start);
  return read_bal_body(start, header, BalWords(path, start.position() - head.bytes().data(), UINT64_MAX, pool), pool);
}

void append_bal_camera(Text& text, const Model& model, const FlatCameras& cameras, std::size_t image) {
  const FlatCameras::Flat& camera = cameras[image];
  const Rigid pose = flip_axes(camera.pose);
  const Vec3d turn = to_angle_axis(pose.rotation), shift = pose.translation;
  const auto n = spelling_of(model, Format::bal, image)
                     .value_or(std::array<double, 12>{turn.x, turn.y, turn.z, shift.x, shift.y, shift.z});
  for (const double value : {n[0], n[1], n[2], n[3], n[4], n[5], camera.focal, camera.k1, camera.k2})
    append_line(text, value);
}

void write_bal(const Model& model, const std::filesystem::path& path, ThreadPool& pool, Notes& notes) {
  const Problem& problem = model.problem;
  const FlatCameras cameras(model, Format::bal, notes);
  OutputFile file(path);
  file.write(fmt::format("{} {} {}\n", problem.images.size(), problem.points.size(), problem.observations.size()));
  file.write_records(problem.observations.size(), pool, [&](Text& text, std::size_t k) {
    const Observation& seen = problem.observations[k];
    const Vec2d pixel = cameras.pixel(seen);
    append_bal_observation(text, {seen.image, seen.point, pixel.x, pixel.y});
  });
  file.write_records(problem.images.size(), pool,
                     [&](Text& text, std::size_t k) { append_bal_camera(text, model, cameras, k); });
  file.write_records(problem.points.size(), pool,
                     [&](Text& text, std::size_t k) { append_bal_point(text, problem.points[k]); });
  file.commit();
}

}  // namespace ba_gpu
