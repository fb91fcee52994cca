#pragma once

#include "priors/prior_model.h"

namespace ba_gpu::survey {

/// Places the control points and the datum for a model in any frame, and leaves out of `model` what misses so grossly
/// that a solve with it could end anywhere. Screening takes back whatever turns out to fit. It also starts the
/// noise of each kind, and the shift of the fixes if they `may_shift`.
Placement rough_start(PriorModel& model, const Cameras& cameras, bool may_shift);

}  // namespace ba_gpu::survey
