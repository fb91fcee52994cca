#pragma once

#include "priors/prior_model.h"

namespace ba_gpu::survey {

/// Places the control points and the datum for a model in any frame, and leaves out of `model` what misses so grossly
/// that a solve with it could end anywhere. Screening takes back whatever turns out to fit.
Placement rough_start(PriorModel& model, const Cameras& cameras);

}  // namespace ba_gpu::survey
