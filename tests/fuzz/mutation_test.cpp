#include "support/random.h"
#include "tests/fuzz/targets.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

std::string mutated(std::string bytes, Random& random) {
  constexpr std::array kWords{"", " ", "\n", "-1", "nan", "1e308", "4294967295", "18446744073709551615", "\"", "\xff"};
  for (std::size_t edits = 1 + random.below(3); edits > 0 && !bytes.empty(); --edits) {
    const std::size_t at = random.below(bytes.size());
    switch (random.below(4)) {
      case 0: bytes.resize(at); break;
      case 1: bytes[at] = static_cast<char>(random.below(256)); break;
      case 2: bytes.insert(at, bytes.substr(random.below(bytes.size()), random.below(40))); break;
      default: bytes.replace(at, random.below(4), kWords[random.below(kWords.size())]);
    }
  }
  return bytes;
}

TEST(Parsers, AcceptTheirSeedsAndReadOrRefuseAnyMutation) {
  const TemporaryFolder folder;
  Random random(1);
  for (const FuzzTarget& target : fuzz_targets(folder / "")) {
    for (const std::string& seed : target.seeds) {
      EXPECT_NO_THROW(target.parse(seed)) << target.name << ": " << seed;
      for (int round = 0; round < 150; ++round) {
        const std::string bytes = mutated(seed, random);
        try {
          target.parse(bytes);
        } catch (const std::exception& error) {
          EXPECT_NE(dynamic_cast<const InputError*>(&error), nullptr) << target.name << ": " << error.what();
        }
      }
    }
  }
}

}  // namespace
}  // namespace ba_gpu::test
