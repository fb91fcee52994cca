#pragma once

#include <utility>

#include "adjust/schur/executor.h"
#include "adjust/setup/setup.h"

namespace ba_gpu {

/// Poses, mounts and lenses, now and after the step on trial, and the cameras that they make.
template <class Executor>
class CameraState {
 public:
  template <class T>
  using Array = typename Executor::template Array<T>;

  CameraState(const Setup& setup, Executor& executor)
      : executor_(executor),
        images_(executor.upload(setup.images)),
        rigid_unknown_(executor.upload(setup.rigid_unknown)),
        slot_unknown_(executor.upload(setup.slot_unknown)),
        holds_(executor.upload(setup.holds)),
        narrow_(executor.template make<Camera<float>>(setup.images.size())) {
    upload(setup.start);
  }

  template <class S>
  [[nodiscard]] const Camera<S>* cameras() const {
    if constexpr (std::is_same_v<S, float>) {
      return narrow_.data();
    } else {
      return now_.cameras.data();
    }
  }
  [[nodiscard]] const Camera<double>* trial_cameras() const { return trial_.cameras.data(); }
  [[nodiscard]] const Rigid* rigids() const { return now_.rigids.data(); }
  [[nodiscard]] const Image* images() const { return images_.data(); }
  [[nodiscard]] const Index* rigid_unknown() const { return rigid_unknown_.data(); }
  /// Null if there are none.
  [[nodiscard]] const Hold* holds() const {
    return holds_.size() == 0 ? nullptr : static_cast<const Hold*>(holds_.data());
  }
  [[nodiscard]] const Index* slot_unknown() const { return slot_unknown_.data(); }

  void try_step(const double* step) {
    const Index *rigid_unknown = rigid_unknown_.data(), *slot_unknown = slot_unknown_.data();
    const Rigid* rigids = now_.rigids.data();
    const Optics<double>* lenses = now_.lenses.data();
    const Hold* held = holds();
    Rigid* new_rigids = trial_.rigids.data();
    Optics<double>* new_lenses = trial_.lenses.data();
    executor_.for_each(now_.rigids.size(), [=] BA_HD(std::size_t k) {
      if (rigid_unknown[k] == kNone) return;
      new_rigids[k] = (held == nullptr ? Hold() : held[k]).take_step(rigids[k], step + rigid_unknown[k]);
    });
    executor_.for_each(slot_unknown_.size(), [=] BA_HD(std::size_t k) {
      if (slot_unknown[k] == kNone) return;
      const std::size_t lens = k / kSlots, slot = k % kSlots;
      const double before = lenses[lens].slot[slot], after = before + step[slot_unknown[k]];
      new_lenses[lens].slot[slot] = slot <= kFy && after / before < 0.25 ? before / 4 : after;  // Keeps its sign.
    });
    compose(new_rigids, new_lenses, trial_.cameras.data());
  }

  void accept() {
    std::swap(now_, trial_);
    refresh_narrow();
  }

  [[nodiscard]] State download() const {
    return {executor_.download(now_.rigids), executor_.download(now_.lenses), {}};
  }

  [[nodiscard]] std::vector<Camera<double>> download_cameras(bool on_trial) const {
    return executor_.download(on_trial ? trial_.cameras : now_.cameras);
  }

  void upload(const State& state) {
    now_ = make_version(state);
    trial_ = make_version(state);
    compose(now_.rigids.data(), now_.lenses.data(), now_.cameras.data());
    refresh_narrow();
  }

  // Public only because nvcc allows no device lambda in a private function.
  void compose(const Rigid* rigids, const Optics<double>* lenses, Camera<double>* cameras) {
    const Image* images = images_.data();
    executor_.for_each(images_.size(),
                       [=] BA_HD(std::size_t k) { cameras[k] = compose_camera(images[k], rigids, lenses); });
  }

  void refresh_narrow() {
    const Camera<double>* cameras = now_.cameras.data();
    Camera<float>* narrowed = narrow_.data();
    executor_.for_each(images_.size(), [=] BA_HD(std::size_t k) { narrowed[k] = narrow(cameras[k]); });
  }

 private:
  struct Version {
    Array<Rigid> rigids;
    Array<Optics<double>> lenses;
    Array<Camera<double>> cameras;
  };

  Version make_version(const State& state) {
    return {executor_.upload(state.rigids), executor_.upload(state.lenses),
            executor_.template make<Camera<double>>(images_.size())};
  }

  Executor& executor_;
  Array<Image> images_;
  Array<Index> rigid_unknown_, slot_unknown_;
  Array<Hold> holds_;
  Version now_, trial_;
  Array<Camera<float>> narrow_;
};

}  // namespace ba_gpu
