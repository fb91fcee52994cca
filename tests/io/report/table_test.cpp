#include "io/report/table.h"

#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

TEST(Tables, NamesStayText) {
  const Table table{{{"name", "value"}, {"=1+2", "-1.5e-3"}, {"<b>\"a\",b", "-2+3"}}};
  EXPECT_EQ(table.csv(), "name,value\n\"'=1+2\",-1.5e-3\n\"<b>\"\"a\"\",b\",\"'-2+3\"\n");
  EXPECT_EQ(table.html().find("<b>"), std::string::npos);
}

}  // namespace
}  // namespace ba_gpu::test
