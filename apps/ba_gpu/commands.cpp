#include "commands.h"

#include <unistd.h>

#include <atomic>
#include <csignal>

#include "io/bytes/output_file.h"
#include "io/bytes/streams.h"
#include "io/models/frame_file.h"
#include "io/models/metadata.h"
#include "robust/kernel_spec.h"

namespace ba_gpu::cli {
namespace {

std::atomic<bool> interrupt_seen{false}, save_request_seen{false};

}  // namespace

CLI::Validator one_of(const std::vector<std::string>& words) { return CLI::IsMember(words); }

void add_kernel_flag(CLI::App& command, std::string& kernel) {
  command.add_option("--kernel", kernel, "The robust kernel; see the list below")
      ->type_name("SPEC")
      ->capture_default_str();
  command.footer("Kernels, with their defaults. A scale is a length in the residual's unit:\n" + describe_kernels());
}

void add_solver_flags(CLI::App& command, Options& options) {
  add_choice(command, "--backend", options.backend,
             {{"auto", Device::automatic}, {"cpu", Device::cpu}, {"cuda", Device::cuda}},
             "Where to solve; auto takes a usable GPU for large problems");
  command.add_option("--device", options.device_index, "Which GPU, as CUDA numbers them; default: the first")
      ->type_name("N");
  add_choice(command, "--precision", options.precision, {{"mixed", Precision::mixed}, {"double", Precision::float64}},
             "mixed (the default) iterates in float32 on a float64 state");
  add_choice(command, "--linear-solver", options.linear_solver,
             {{"auto", LinearSolver::automatic}, {"pcg", LinearSolver::pcg}, {"direct", LinearSolver::direct}},
             "auto starts with PCG and turns to Cholesky when that is cheaper");
  command.add_option(
      "--threads", options.threads,
      "How many threads to use; default: every core, within any CPU quota. The result does not depend on it");
  command.add_option("--max-iterations", options.max_iterations, "The most steps to try")->capture_default_str();
  command
      .add_option("--tolerance", options.tolerance,
                  "How close to the minimum to come. At 1e-6 even a weakly determined direction ends within half its "
                  "standard deviation; 1e-8 asks for a tenth of that distance")
      ->capture_default_str();
}

void add_format_flag(CLI::App& command, const std::string& flag, std::optional<Format>& format,
                     const std::string& help) {
  add_choice(command, flag, format,
             {{"bal", Format::bal},
              {"colmap", Format::colmap_binary},
              {"colmap-text", Format::colmap_text},
              {"bundler", Format::bundler},
              {"nvm", Format::nvm},
              {"ply", Format::ply}},
             help);
}

void add_scene_flags(CLI::App& command, SceneOptions& options) {
  command.add_option("--images", options.frames, "How many camera positions lie along the path")
      ->check(CLI::Range(2, 10'000'000))
      ->capture_default_str();
  command.add_option("--points", options.points, "Points in the scene")
      ->check(CLI::Range(1, 1'000'000'000))
      ->capture_default_str();
  command.add_option("--track-length", options.track_length, "Mean views of a point to aim at")->capture_default_str();
  command.add_option("--noise", options.noise_px, "The standard deviation of a keypoint, in pixels")
      ->capture_default_str();
  command.add_option("--outliers", options.outlier_share, "Share of outliers to aim at")->capture_default_str();
  command
      .add_option("--focal-error", options.focal_error,
                  "Start from focal lengths that are too long by this share, and from no distortion")
      ->capture_default_str();
  command
      .add_option("--start-error", options.start_error,
                  "The standard deviation of the starting camera positions, in metres")
      ->capture_default_str();
}

Format format_from_name(const std::filesystem::path& path) {
  const auto extension = (compression_of_name(path) == Compression::none ? path : path.stem()).extension();
  if (extension == ".out") return Format::bundler;
  if (extension == ".nvm") return Format::nvm;
  if (extension == ".ply") return Format::ply;
  return extension == ".txt" || extension == ".bal" || is_stream(path) ? Format::bal : Format::colmap_binary;
}

Model load_model(const std::string& path, int threads) {
  Model model = read_model(path, threads);
  for (const std::string& note : metadata_of(model).notes) say("note: {}: {}\n", path, note);
  return model;
}

void print_warnings(const std::vector<std::string>& warnings) {
  for (const std::string& warning : warnings) say("warning: {}\n", warning);
}

void save_model(const Model& model, const std::string& path, std::optional<Format> format, int threads) {
  for (const std::string& note : write_model(model, path, format, threads)) say("note: {}: {}\n", path, note);
}

void save_frame(const std::string& model_path, const std::string& frame) {
  if (write_frame(model_path, frame))
    say("note: {} was of an earlier model, and is deleted\n", frame_path(model_path).string());
}

std::string to_text(const Json& json) { return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n"; }

void save_json(const std::string& path, const Json& json) {
  if (!path.empty()) write_file(path, to_text(json));
}

Json to_json(const RobustKernel& kernel) {
  Json json{{"name", kernel.name()}, {"family", kernel.family()}};
  for (const auto& [name, value] : kernel.parameters()) json[name] = value;
  if (!kernel.evidence().empty()) json["log_evidence"] = kernel.evidence();
  return json;
}

void catch_interrupts() {
  struct sigaction action {};
  action.sa_handler = [](int) { interrupt_seen = true; };
  action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
}

bool interrupted() { return interrupt_seen; }

void catch_save_requests() {
  struct sigaction action {};
  action.sa_handler = [](int) { save_request_seen = true; };
  action.sa_flags = SA_RESTART;
  sigaction(SIGUSR1, &action, nullptr);
}

bool take_save_request() { return save_request_seen.exchange(false); }

void show_progress(std::size_t done, std::size_t total) {
  const bool live = isatty(STDERR_FILENO) != 0;
  if (!live && done * 10 / total == (done - 1) * 10 / total) return;
  say("[{:<30}] {}/{}{}", std::string(30 * done / total, '#'), done, total, live && done < total ? '\r' : '\n');
}

}  // namespace ba_gpu::cli
