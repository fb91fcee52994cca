#pragma once
// One target for each parser. libFuzzer drives them in `make fuzz`, and a seeded test does in `make test`.

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

namespace ba_gpu::test {

struct FuzzTarget {
  std::string name;
  /// Valid inputs.
  std::vector<std::string> seeds;
  /// Reads the bytes and uses what it read. Any exception but InputError is a finding.
  std::function<void(const std::string&)> parse;
};

/// They keep their files in `folder`.
std::vector<FuzzTarget> fuzz_targets(const std::filesystem::path& folder);

}  // namespace ba_gpu::test
