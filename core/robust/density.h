#pragma once

#include "robust/kernel.h"

namespace ba_gpu {

/// ln Gamma(x), without the write to a global that std::lgamma makes.
double log_gamma(double x);

/// ln of the integral of exp(-rho(|r|^2) / (2 unit^2)) over residuals r of the kernel's dimension that are
/// shorter than `radius`, by quadrature. Infinite if it diverges.
double log_normaliser(const Kernel& kernel, double unit, double radius = HUGE_VAL, int steps = 4000);

/// ln of the area of the unit sphere in d dimensions.
double log_sphere_area(int d);

/// ln of the density at zero of a Student-t of unit scale in d dimensions.
double log_student_peak(double nu, int d);

}  // namespace ba_gpu
