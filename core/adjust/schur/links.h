#pragma once

#include "adjust/setup/setup.h"

namespace ba_gpu {

/// The map G (see Link), as plain pointers.
struct LinkView {
  const Link* links;
  const Index *row_begin, *column_links, *column_begin;
  int columns;

  [[nodiscard]] BA_INLINE Index first_of_image(std::size_t image) const { return row_begin[image * columns]; }
};

/// Sets the links of an image whose pose is free. They depend on the state if it has a mount or a hold. `holds` may be
/// null.
BA_INLINE void link_to_frame(const LinkView& g, std::size_t index, const Image& image, const Rigid* rigids,
                             const Hold* holds, Link* links) {
  const Hold hold = holds == nullptr ? Hold() : holds[image.pose];
  if (image.mount == kNoMount && hold.count() == 0) return;
  if (g.first_of_image(index) == g.first_of_image(index + 1)) return;
  const Rigid mount = image.mount == kNoMount ? Rigid() : rigids[image.mount];
  const auto set = [&](int row, int column, const Vec3d& values) {
    links[g.row_begin[index * g.columns + row] + column].value = values.x;
    links[g.row_begin[index * g.columns + row + 1] + column].value = values.y;
    links[g.row_begin[index * g.columns + row + 2] + column].value = values.z;
  };
  for (int k = 0; k < kPoseColumns; ++k) {
    const auto unit = [k](int first) {
      return Vec3d{k == first ? 1.0 : 0.0, k == first + 1 ? 1.0 : 0.0, k == first + 2 ? 1.0 : 0.0};
    };
    Vec3d turn = unit(0), shift = unit(3);
    hold.restrict_step(rigids[image.pose], turn, shift);
    turn = mount.rotation * turn;
    set(0, k, turn);
    set(3, k, mount.rotation * shift + cross(mount.translation, turn));
  }
}

}  // namespace ba_gpu
