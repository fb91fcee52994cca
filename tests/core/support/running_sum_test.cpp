#include "support/running_sum.h"

#include <map>

#include "support/random.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

TEST(RunningSum, IsTheSumOfWhatItHoldsWhateverItHeldBefore) {
  Random random(1);
  RunningSum sum;
  EXPECT_EQ(sum.total(), 0);
  std::map<std::size_t, double> held;
  for (int change = 0; change < 2000; ++change) {
    const double value = std::floor(random.uniform(0, 1000)), choice = random.uniform(0, 3);
    if (held.empty() || choice < 1.5) {
      ASSERT_TRUE(held.emplace(sum.add(value), value).second);
    } else {
      const auto item = std::next(held.begin(), static_cast<int>(random.uniform(0, static_cast<double>(held.size()))));
      sum.set(item->first, HUGE_VAL);
      ASSERT_EQ(sum.total(), HUGE_VAL);
      sum.set(item->first, item->second = value);
      if (choice < 2) sum.remove(item->first), held.erase(item);
    }
    double wanted = 0;
    for (const auto& item : held) wanted += item.second;
    ASSERT_EQ(sum.total(), wanted);
  }
}

}  // namespace
}  // namespace ba_gpu::test
