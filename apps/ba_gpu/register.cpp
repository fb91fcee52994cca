#include <fmt/ranges.h>

#include <cstring>

#include "ba_gpu/registration.h"
#include "commands.h"
#include "geometry/rigid.h"
#include "io/bytes/output_file.h"
#include "io/graphs/graph_formats.h"
#include "io/report/kernel_charts.h"
#include "io/report/table.h"

namespace ba_gpu::cli {
namespace {

struct RegisterArguments {
  std::string source, target, output, json, report;
  RegistrationOptions options;
};

std::array<std::array<double, 4>, 4> to_rows(const Pose& pose) {
  const auto [x, y, z] = to_matrix(to_rigid(pose).rotation);
  const auto& t = pose.translation;
  return {{{x.x, x.y, x.z, t[0]}, {y.x, y.y, y.z, t[1]}, {z.x, z.y, z.z, t[2]}, {0, 0, 0, 1}}};
}

Json registration_json(const Registration& result) {
  Json kernel = to_json(result.kernel), trace = Json::array();
  kernel["outlier_share"] = result.outlier_share;
  for (const Iteration& it : result.iterations) trace.push_back({{"seconds", it.seconds}, {"cost", it.cost}});
  return {{"target_from_source", to_rows(result.target_from_source)},
          {"backend", "cpu"},
          {"termination", to_string(result.termination)},
          {"seconds", result.seconds},
          {"voxel", result.voxel},
          {"warnings", result.warnings},
          {"kernel", kernel},
          {"trace", trace}};
}

std::string registration_charts(const Registration& result, const std::vector<Point>& target) {
  Chart map{"The scans from above",
            "x",
            "y",
            false,
            false,
            true,
            {{"target", Mark::specks, {}, 7},
             {"source, inliers", Mark::specks, {}, 0},
             {"source, outliers", Mark::specks, {}, 1}}};
  std::vector<double> lengths;
  for (const Point& p : target) map.series[0].points.push_back({p[0], p[1]});
  for (std::size_t k = 0; k < result.points.size(); ++k) {
    lengths.push_back(abs(result.residuals[k]));
    map.series[result.kernel.is_inlier(lengths[k] * lengths[k]) ? 1 : 2].points.push_back(
        {result.points[k][0], result.points[k][1]});
  }
  Series cost;
  for (const Iteration& it : result.iterations) cost.points.push_back({static_cast<double>(it.index), it.cost});
  return map.html() +
         Chart{"Cost, under each iteration's kernel", "iteration", "cost", false, true, false, {cost}}.html() +
         residual_chart(lengths, result.kernel, "m").html() + weight_chart(result.kernel, "m").html();
}

int exit_code(const Registration& result) {
  return result.termination == Termination::failed || result.termination == Termination::cancelled ? kFailed : kSolved;
}

int register_pair(const RegisterArguments& arguments) {
  if (!arguments.output.empty())
    throw InputError("-o writes the trajectory of a folder of scans; for a pair, use --json");
  const std::vector<Point> source = read_scan(arguments.source), target = read_scan(arguments.target);
  for (const auto& [name, scan] : {std::pair{&arguments.source, &source}, {&arguments.target, &target}}) {
    if (const auto missing = std::ranges::count(*scan, Point{}); missing > 0)
      say("note: {}: {} missing returns (NaN or 0, 0, 0) are skipped\n", *name, missing);
  }
  const Registration result = register_scans(source, target, arguments.options);
  print_warnings(result.warnings);
  save_json(arguments.json, registration_json(result));
  const std::string outcome = fmt::format("{} after {} iterations in {:.3g} s", to_string(result.termination),
                                          result.iterations.size(), result.seconds);
  const std::string kernel =
      fmt::format("{}; {:.1f}% outliers", describe(result.kernel, "m"), 100 * result.outlier_share);
  if (!arguments.report.empty()) {
    write_file(arguments.report,
               html_page("ba_gpu register: " + arguments.source + " to " + arguments.target,
                         {{"result", outcome}, {"kernel", kernel}, {"voxel", figure(result.voxel, 3)}},
                         registration_charts(result, target), result.warnings));
  }
  fmt::print("result    {}\nkernel    {}\ntarget_from_source\n", outcome, kernel);
  for (const auto& row : to_rows(result.target_from_source)) fmt::print("{:16.9f}\n", fmt::join(row, " "));
  return exit_code(result);
}

/// In the order that a person would count them: scan9 before scan10.
std::vector<std::filesystem::path> list_scans(const std::filesystem::path& folder) {
  std::vector<std::filesystem::path> scans;
  for (const char* extension :
       {".bin", ".ply", ".pcd", ".xyz", ".csv", ".txt"}) {  // Only one kind, so that times.txt stays out.
    for (const auto& entry : std::filesystem::directory_iterator(folder)) {
      const std::filesystem::path name = entry.path().filename();
      const auto plain = compression_of_name(name) == Compression::none ? name : name.stem();
      if (plain.extension() == extension && !name.string().starts_with('.')) scans.push_back(entry.path());
    }
    if (!scans.empty()) break;
  }
  if (scans.size() < 2)
    throw InputError(folder.string() + ": odometry needs at least two scans (.bin, .ply, .pcd, .xyz, .csv or .txt)");
  std::sort(scans.begin(), scans.end(), [](const auto& a, const auto& b) {
    const auto key = [](const std::filesystem::path& path) {
      std::string padded, digits;
      for (const char c : path.filename().string() + '/') {
        if (c >= '0' && c <= '9') {
          digits += c;
        } else {
          padded += fmt::format("{:0>24}{}", std::exchange(digits, ""), c);
        }
      }
      return padded;
    };
    return key(a) < key(b);
  });
  return scans;
}

int register_folder(const RegisterArguments& arguments) {
  const auto scans = list_scans(arguments.source);
  Odometry odometry(arguments.options);
  std::vector<double> times;
  std::vector<Pose> poses;
  std::vector<Point> previous, scan;
  std::vector<std::string> warnings;
  Json steps = Json::array();
  Series path{"", Mark::line, {}};
  int status = kSolved;
  for (std::size_t k = 0; k < scans.size() && status == kSolved; ++k) {
    previous = std::exchange(scan, read_scan(scans[k]));
    try {
      poses.push_back(odometry.add(scan));
    } catch (const InputError& error) {
      throw InputError(scans[k].string() + ": " + error.what());
    }
    times.push_back(static_cast<double>(k));
    path.points.push_back({poses[k].translation[0], poses[k].translation[1]});
    if (k > 0) status = exit_code(odometry.last());
    for (const std::string& warning : odometry.last().warnings)
      warnings.push_back(scans[k].filename().string() + ": " + warning);
    steps.push_back({{"file", scans[k].filename()}, {"first_from_scan", to_rows(poses[k])}});
    show_progress(k + 1, scans.size());
  }
  if (!arguments.output.empty()) write_tum(arguments.output, times, poses);
  Json json = registration_json(odometry.last());
  print_warnings(warnings);
  json["warnings"] = warnings;
  json["scans"] = steps;
  save_json(arguments.json, json);
  if (!arguments.report.empty()) {
    write_file(arguments.report, html_page("ba_gpu register: " + arguments.source,
                                           {{"scans", std::to_string(poses.size())},
                                            {"last kernel", describe(odometry.last().kernel, "m")}},
                                           Chart{"Trajectory", "x", "y", false, false, true, {path}}.html() +
                                               registration_charts(odometry.last(), previous),
                                           warnings));
  }
  fmt::print("result    {} of {} scans; the last is at ({:.3f})\noutput    {}\n", poses.size(), scans.size(),
             fmt::join(poses.back().translation, ", "),
             arguments.output.empty() ? "none; give -o to keep the trajectory" : arguments.output);
  return status;
}

int run_register(RegisterArguments& arguments) {
  std::error_code missing;
  const bool is_folder = arguments.target.empty() && std::filesystem::is_directory(arguments.source, missing);
  FilePlan files;
  if (is_folder) {
    for (const auto& scan : list_scans(arguments.source)) files.reads("SOURCE", scan);
  }
  files.reads("SOURCE", arguments.source)
      .reads("TARGET", arguments.target)
      .writes("-o", arguments.output)
      .writes("--json", arguments.json)
      .writes("--report", arguments.report)
      .check();
  catch_interrupts();
  arguments.options.progress = [](const Iteration&) { return !interrupted(); };
  if (!arguments.target.empty()) return register_pair(arguments);
  if (!is_folder) {
    throw InputError(arguments.source + ": give a folder of scans, or both a SOURCE and a TARGET");
  }
  return register_folder(arguments);
}

}  // namespace

void add_register(CLI::App& app, int& status) {
  const auto [command, arguments] =
      add_command(app, status, "register", "Align two scans by ICP, or a folder of scans by odometry", run_register);
  command->add_option("SOURCE", arguments->source, "A PLY, PCD, KITTI .bin, XYZ or CSV scan, or a folder of them")
      ->required();
  command->add_option("TARGET", arguments->target, "The scan to align it to");
  command->add_option("-o,--output", arguments->output, "A folder's trajectory; a scan's number is its time")
      ->type_name("TRAJECTORY.tum");
  add_kernel_flag(*command, arguments->options.kernel);
  command->add_option("--voxel", arguments->options.voxel,
                      "Thin to one point a cube of this side; default: from the scan's size");
  command->add_option("--threads", arguments->options.threads,
                      "How many threads to use; default: every core. The result does not depend on it");
  command->add_option("--max-iterations", arguments->options.max_iterations, "The most steps to take")
      ->capture_default_str();
  command->add_option("--json", arguments->json, "Write target_from_source and the summary")->type_name("FILE");
  command->add_option("--report", arguments->report, "Write a page of charts that works offline")
      ->type_name("FILE.html");
}

}  // namespace ba_gpu::cli
