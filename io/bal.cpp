// Bundle Adjustment in the Large: three counts, four numbers an observation, nine a camera, three a point.

#include <algorithm>
#include <numeric>

#include "io/flat_cameras.h"
#include "io/output_file.h"
#include "io/scanner.h"
#include "support/size_limits.h"

namespace ba_gpu {
namespace {

/// A piece of the body that starts and ends between words.
struct Piece {
  std::string_view text;
  std::size_t first_word = 0, words = 0;
};

std::vector<Piece> cut_and_count(std::string_view body, ThreadPool& pool) {
  std::vector<Piece> pieces;
  while (!body.empty()) {
    const auto* stop = std::find_if(body.begin() + std::min<std::size_t>(body.size(), 1 << 18), body.end(), is_space);
    pieces.push_back({{body.begin(), stop}});
    body = {stop, body.end()};
  }
  pool.run(pieces.size(), [&](std::size_t k, int) {
    const std::string_view text = pieces[k].text;  // It starts with a space.
    unsigned words = 0;
    for (std::size_t at = 1; at < text.size(); ++at)
      words += static_cast<unsigned>(is_space(text[at - 1])) & static_cast<unsigned>(!is_space(text[at]));
    pieces[k].words = words;
  });
  for (std::size_t k = 1; k < pieces.size(); ++k) pieces[k].first_word = pieces[k - 1].first_word + pieces[k - 1].words;
  return pieces;
}

/// Puts each word of the body where its number says it belongs.
struct Body {
  std::size_t camera_count;
  Problem& problem;
  std::vector<double> cameras;

  [[nodiscard]] std::size_t camera_words() const { return 4 * problem.observations.size(); }
  [[nodiscard]] std::size_t point_words() const { return camera_words() + cameras.size(); }

  void read_observation_word(Scanner& in, std::size_t word) {
    Observation& seen = problem.observations[word / 4];
    const std::size_t field = word % 4, limit = field == 0 ? camera_count : problem.points.size();
    const auto what = [&] {
      return fmt::format("the {} of observation {}", std::array{"camera", "point", "x", "y"}[field], word / 4);
    };
    if (field < 2) {
      std::uint64_t index = 0;
      if (!in.try_index(index, limit)) in.index(what(), limit);
      (field == 0 ? seen.image : seen.point) = static_cast<Index>(index);
    } else {
      if (!in.try_number(field == 2 ? seen.x : seen.y)) in.number(what());
      if (field == 3) seen.y = -seen.y;
    }
  }

  void read_word(Scanner& in, std::size_t word) {
    if (word < camera_words()) return read_observation_word(in, word);
    if (const std::size_t k = word - camera_words(); k < cameras.size()) {
      if (!in.try_number(cameras[k])) in.number(fmt::format("value {} of camera {}", k % 9 + 1, k / 9));
    } else if (const std::size_t j = word - point_words(); j < 3 * problem.points.size()) {
      if (!in.try_number(problem.points[j / 3][j % 3]))
        in.number(fmt::format("the {} of point {}", "xyz"[j % 3], j / 3));
    } else {
      in.fail(fmt::format("{} follows all that the header promises", printable(in.word(""))));
    }
  }
};

}  // namespace

Model read_bal(const InputFile& file, ThreadPool& pool) {
  Scanner header(file);
  while (header.peek().starts_with('#')) header.raw_line();
  const std::size_t cameras = header.index("the BAL header's number of cameras", kMostImages + 1);
  const std::size_t points = header.index("the BAL header's number of points", kMostItems + 1);
  const std::size_t observations = header.index("the BAL header's number of observations", kMostItems + 1);

  const char* end = file.bytes().data() + file.bytes().size();
  const std::vector<Piece> pieces = cut_and_count({header.position(), end}, pool);
  const std::size_t promised = 4 * observations + 9 * cameras + 3 * points;
  const std::size_t held = pieces.empty() ? 0 : pieces.back().first_word + pieces.back().words;
  const std::string shortfall = fmt::format(
      "the header promises {} cameras, {} points and {} observations, or {} numbers, but the file holds {}; is it cut "
      "short?",
      cameras, points, observations, promised, held);
  if (promised > 4 * held) header.fail(shortfall);

  // A file that is only a little short is still read, because a bad line is the more useful thing to name.
  Model model;
  model.problem.observations.resize(observations);
  model.problem.points.resize(points);
  Body body{cameras, model.problem, std::vector<double>(9 * cameras)};
  std::vector<std::exception_ptr> errors(pieces.size());
  std::atomic<std::size_t> first_error{pieces.size()};
  pool.run_in_order(pieces.size(), [&](std::size_t k, int) {
    if (k > first_error) return;
    try {
      Scanner in(file, pieces[k].text, "file");
      for (std::size_t word = 0; word < pieces[k].words; ++word) body.read_word(in, pieces[k].first_word + word);
    } catch (...) {
      errors[k] = std::current_exception();
      first_error = k;
    }
  });
  for (const std::exception_ptr& error : errors) {
    if (error) std::rethrow_exception(error);
  }
  if (held < promised) file.fail(end, shortfall);

  Metadata metadata;
  for (const double* c = body.cameras.data(); c != body.cameras.data() + body.cameras.size(); c += 9) {
    const Rigid pose = flip_axes({from_angle_axis({c[0], c[1], c[2]}), {c[3], c[4], c[5]}});
    add_flat_camera(model.problem, metadata, to_pose(pose), {CameraModel::radial, {c[6], 0, 0, c[7], c[8]}},
                    {c[0], c[1], c[2], c[3], c[4], c[5]});
  }
  model.metadata = std::make_shared<Metadata>(std::move(metadata));
  return model;
}

void write_bal(const Model& model, const std::filesystem::path& path, ThreadPool& pool, Notes& notes) {
  const Problem& problem = model.problem;
  const FlatCameras cameras(model, Format::bal, notes);
  OutputFile file(path);
  file.write(fmt::format("{} {} {}\n", problem.images.size(), problem.points.size(), problem.observations.size()));
  file.write_records(problem.observations.size(), pool, [&](Text& text, std::size_t k) {
    const Observation& seen = problem.observations[k];
    const Vec2d pixel = cameras.pixel(seen);
    append_line(text, seen.image, seen.point, pixel.x, -pixel.y);
  });
  file.write_records(problem.images.size(), pool, [&](Text& text, std::size_t k) {
    const Rigid pose = flip_axes(cameras[k].pose);
    const Vec3d turn = to_angle_axis(pose.rotation), shift = pose.translation;
    const auto n = spelling_of(model, Format::bal, k)
                       .value_or(std::array<double, 12>{turn.x, turn.y, turn.z, shift.x, shift.y, shift.z});
    for (const double value : {n[0], n[1], n[2], n[3], n[4], n[5], cameras[k].focal, cameras[k].k1, cameras[k].k2})
      append_line(text, value);
  });
  file.write_records(problem.points.size(), pool, [&](Text& text, std::size_t k) {
    for (const double value : problem.points[k]) append_line(text, value);
  });
  file.commit();
}

}  // namespace ba_gpu
