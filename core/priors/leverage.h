#pragma once
// What the cameras' uncertainty adds to the leverage of each measurement. `variance` is that of a tie observation of
// weight 1.

#include "adjust/schur/backend.h"
#include "cpu/reduced_inverse.h"
#include "priors/measurements.h"

namespace ba_gpu::survey {

void add_leverage(Measurements& all, const ReducedInverse& inverse, double variance);

/// Without a factor of the reduced matrix. Positions of which there are few take a solve for each axis, as each may
/// hold a part of the model alone. The others share what two solves find for their whole kind. False if it was stopped.
bool add_leverage(Measurements& all, NormalEquations& equations, const Setup& setup, double variance,
                  StopRequest& stop);

/// The work of the latter, in matrix-free products.
double price_of_solves(const Measurements& all);

}  // namespace ba_gpu::survey
