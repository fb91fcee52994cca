#pragma once

#include "adjust/schur/links.h"
#include "geometry/reprojection.h"

namespace ba_gpu {

/// Up to three values, to first order in the cameras' unknowns.
struct Functional {
  struct Term {
    Index unknown;
    Vec3d slope;
  };
  std::vector<Term> terms;
};

/// The map G (see Link) at one state, on the host.
class ImageLinks {
 public:
  ImageLinks(const Setup& setup, const State& state) : setup_(&setup), links_(setup.links) {
    const LinkView g{links_.data(), setup.row_begin.data(), nullptr, nullptr, setup.columns};
    const Hold* holds = setup.holds.empty() ? nullptr : setup.holds.data();
    for (std::size_t k = 0; k < setup.images.size(); ++k) {
      if (setup.rigid_unknown[setup.images[k].pose] != kNone)
        link_to_frame(g, k, setup.images[k], state.rigids.data(), holds, links_.data());
    }
  }

  /// Adds a slope by an image's columns.
  void add(Functional& functional, Index image, const ByImage& slope) const {
    const Index first = image * setup_->columns;
    for (Index k = setup_->row_begin[first]; k < setup_->row_begin[first + setup_->columns]; ++k) {
      const Link& link = links_[k];
      functional.terms.push_back({link.unknown, link.value * to_vec3(slope.col(link.row - first))});
    }
  }

 private:
  const Setup* setup_;
  std::vector<Link> links_;
};

}  // namespace ba_gpu
