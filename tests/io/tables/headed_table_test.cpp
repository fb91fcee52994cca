#include "io/tables/headed_table.h"

#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

/// The first row of a table with a latitude or a height.
struct FirstRow {
  explicit FirstRow(const std::string& text) {
    const TemporaryFolder folder;
    const InputFile file = InputFile::text(folder.put("table.csv", text));
    auto table = HeadedTable::find(file, [](const HeadedTable& own) {
      return own.find(headings::kImage) && (own.find(headings::kLatitude) || own.find(headings::kHeight));
    });
    if (!table || !table->next()) throw InputError("no table");
    name = table->text(table->take({headings::kImage}));
    latitude = table->angle(table->take({headings::kLatitude}), "ns", table->take({headings::kNorthOrSouth}));
    height = table->length(table->take({headings::kHeight}));
    notes = table->notes();
  }

  std::string name;
  double latitude = NAN, height = NAN;
  std::vector<std::string> notes;
};

TEST(HeadedTable, ReadsEveryNotationOfAnAngle) {
  for (const std::string cell : {"-25.5125", "25.5125S", "S 25.5125", "25,5125 south", "\"25 deg 30' 45.00\"\" S\"",
                                 "25°30'45\"S", "−25° 30′ 45″", "25:30:45 S", "25d30m45sS", "25 30.75 S", "-25 30 45"})
    EXPECT_NEAR(FirstRow("name;lat\na;" + cell).latitude, -25.5125, 1e-12) << cell;
  EXPECT_NEAR(FirstRow("name;lat\na;25d30m45s").latitude, 25.5125, 1e-12);
  EXPECT_EQ(FirstRow("name,lat\na,-0 30 0").latitude, -0.5);
  EXPECT_NEAR(FirstRow("name,lat [rad]\na,0.5").latitude, 28.6479, 1e-4);
  for (const std::string row : {"a,25.5,S", "a,25.5,South", "a,-25.5,S", "a,-25.5,"})
    EXPECT_EQ(FirstRow("SourceFile,EXIF:GPSLatitude,GPSLatitudeRef\n" + row).latitude, -25.5) << row;
}

TEST(HeadedTable, RefusesWhatIsNoAngle) {
  for (const std::string cell : {"25 70 0", "25.5 30", "25 -30", "25/30", "1 2 3 4", "25 N S"})
    EXPECT_TRUE(fails_with("table.csv:2: 'lat' is", [&] { FirstRow("name,lat\na," + cell); })) << cell;
  EXPECT_TRUE(fails_with("look swapped", [] { FirstRow("name,lat\na,8.5 E"); }));
  EXPECT_TRUE(fails_with("is negative", [] { FirstRow("name,lat,lat_ref\na,-8.5,N"); }));
}

TEST(HeadedTable, TakesAUnitFromTheCellOrTheHeading) {
  for (const std::string text : {"name,altitude (ft)\na,100", "name,Alt_feet\na,100", "name height [ft]\na 100",
                                 "name,Altitude (feet above sea level)\na,100", "name,z (m)\na,100 ft",
                                 "name,z [cm]\na,3048", "name,GPSAltitude\na,30.48 m Above Sea Level"}) {
    EXPECT_NEAR(FirstRow(text).height, 30.48, 1e-12) << text;
    EXPECT_TRUE(FirstRow(text).notes.empty()) << text;
  }
  EXPECT_NEAR(FirstRow("name,z (US survey feet)\na,3937").height, 1200, 1e-9);
  EXPECT_EQ(FirstRow("name,z\na,12 m Below Sea Level").height, -12);
  for (const std::string cell : {"100 yards", "1 200 m", "$100 m"})
    EXPECT_TRUE(fails_with("table.csv:2:", [&] { FirstRow("name,z\na," + cell); })) << cell;
}

TEST(HeadedTable, NotesWhatItLeavesOutOrAssumes) {
  const FirstRow row("Flight 3\nname,yaw,altitude,RelativeAltitude\na,1,2,3");
  EXPECT_EQ(row.height, 2);
  EXPECT_TRUE(warns_of("not used: 'yaw', 'RelativeAltitude'", row.notes));
  EXPECT_TRUE(warns_of("taken as metres: 'altitude'", row.notes));
}

TEST(HeadedTable, ReadsMicMacsListOfLetters) {
  for (const std::string heading : {"#F=Z N S", "#F= Z_N_S"}) {
    const FirstRow row(heading + "\n# A comment\n7 a.jpg 9");
    EXPECT_EQ(row.name, "a.jpg");
    EXPECT_EQ(row.height, 7);
  }
}

}  // namespace
}  // namespace ba_gpu::test
