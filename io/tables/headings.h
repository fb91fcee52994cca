#pragma once
// What exiftool, DJI, Metashape, Pix4D, MicMac and people call a column. Each is a list of spellings in lower case,
// with letters and digits alone and without the unit. If a table has several, the first is taken.

#include <string_view>

namespace ba_gpu {

using Spellings = std::string_view;

namespace headings {

inline constexpr Spellings kImage =
    "name image imagename filename file photo label sourcefile imagefile photoname imagepath filepath path picture "
    "camera";

inline constexpr Spellings kLongitude =
    "longitude lon long lng gpslongitude gpslongtitude xlongitude longitudex gpslon gpslong";
inline constexpr Spellings kLatitude = "latitude lat gpslatitude ylatitude latitudey gpslat";
inline constexpr Spellings kEastOrWest =
    "longituderef gpslongituderef lonref longref lngref longitudehemisphere lonhemisphere longitudedirection londir ew "
    "eastwest";
inline constexpr Spellings kNorthOrSouth =
    "latituderef gpslatituderef latref latitudehemisphere lathemisphere latitudedirection latdir ns northsouth";

inline constexpr Spellings kX = "x easting east xeasting eastingx utmeasting utmx e";
inline constexpr Spellings kY = "y northing north ynorthing northingy utmnorthing utmy n";
inline constexpr Spellings kHeight =
    "altitude alt height elevation z absolutealtitude gpsaltitude zaltitude altitudez zheight zelevation "
    "ellipsoidalheight ellipsoidheight ellh orthometricheight altitudemsl gpsalt elev hgt up h relativealtitude";
inline constexpr Spellings kAboveOrBelow = "altituderef gpsaltituderef altref";

/// A standard deviation. Along an axis, its own comes first, then that across, then that of all three.
inline constexpr Spellings kSigmaX =
    "sigmax sigmae sigmaeast sigmalon accuracyx xaccuracy rtkstdlon stdlon stdx stde sdx sde";
inline constexpr Spellings kSigmaY =
    "sigmay sigman sigmanorth sigmalat accuracyy yaccuracy rtkstdlat stdlat stdy stdn sdy sdn";
inline constexpr Spellings kSigmaAcross =
    "sigmah horizontalaccuracy sigmaxy sigmahorizontal accuracyhorz accuracyhorizontal accuracyh accuracyxy "
    "horzaccuracy haccuracy xyaccuracy gpsxyaccuracy gpshpositioningerror hacc hrms eph";
inline constexpr Spellings kSigmaUp =
    "sigmaz sigmav verticalaccuracy sigmau sigmaup sigmavertical accuracyvert accuracyvertical accuracyv accuracyz "
    "vertaccuracy vaccuracy zaccuracy gpszaccuracy rtkstdhgt stdhgt stdz stdu sdz sdu vacc vrms epv";
inline constexpr Spellings kSigma = "sigma accuracy accuracyxyz";

}  // namespace headings
}  // namespace ba_gpu
