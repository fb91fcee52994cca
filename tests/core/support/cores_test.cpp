#include "support/cores.h"

#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

std::optional<double> quota_with(const std::map<std::string, std::string>& files) {
  const TemporaryFolder root;
  for (const auto& [name, text] : files) {
    create_directories((root / name).parent_path());
    std::ignore = root.put(name, text);
  }
  return cpu_quota(root / "");
}

TEST(Cores, AQuotaOfVersion2IsTheLeastOnTheWayUp) {
  std::map<std::string, std::string> files{
      {"proc/self/cgroup", "0::/jobs/job:7/step\n"},
      {"proc/self/mountinfo",
       "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n30 22 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n"},
      {"sys/fs/cgroup/jobs/job:7/step/cpu.max", "max 100000\n"},
      {"sys/fs/cgroup/other/cpu.max", "10000 100000\n"}};
  EXPECT_EQ(quota_with(files), std::nullopt);
  files["sys/fs/cgroup/jobs/job:7/cpu.max"] = "800000 100000\n";
  files["sys/fs/cgroup/jobs/cpu.max"] = "250000 100000\n";
  EXPECT_EQ(quota_with(files), 2.5);
}

TEST(Cores, AContainerSeesItsOwnGroupAtTheMount) {
  EXPECT_EQ(quota_with({{"proc/self/cgroup", "0::/\n"},
                        {"proc/self/mountinfo", "30 22 0:26 / /sys/fs/cgroup ro - cgroup2 cgroup rw\n"},
                        {"sys/fs/cgroup/cpu.max", "200000 100000\n"}}),
            2);
  std::map<std::string, std::string> files{
      {"proc/self/cgroup", "5:cpuset:/docker/ab\n4:cpu,cpuacct:/docker/ab\n"},
      {"proc/self/mountinfo",
       "31 22 0:27 /docker/ab /sys/fs/cgroup/cpuset ro - cgroup cgroup rw,cpuset\n"
       "32 22 0:28 /docker/ab /sys/fs/cgroup/cpu,cpuacct ro master:9 - cgroup cgroup rw,cpu,cpuacct\n"},
      {"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n"},
      {"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "50000\n"}};
  EXPECT_EQ(quota_with(files), 0.5);
  files["sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us"] = "-1\n";
  EXPECT_EQ(quota_with(files), std::nullopt);
  EXPECT_EQ(quota_with({}), std::nullopt);
}

}  // namespace
}  // namespace ba_gpu::test
