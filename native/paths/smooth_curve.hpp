// A smooth curve through time along a path, close to the fastest that the limits allow.
//
// The time-optimal motion is sampled in equal steps. A moving average of the samples gives the control points of a
// quartic B-spline. Both are weighted means, so they keep the bounds on position, velocity and acceleration, and the
// average's width bounds the jerk.
#pragma once

#include "paths/time_optimal.hpp"

namespace motionmem {

struct Smoothing {
  double step;  // s between samples
  Index width;  // how many are averaged
};

struct SmoothCurve {
  double step;  // s between points
  Rows q, v, a;
};

// Smooths configurations in equal steps, which are entered at the velocity v0 and end at rest. Smoothing delays the
// motion, so the curve starts `width / 2 + 1` steps at that velocity before the first sample.
SmoothCurve smooth_samples(const Rows& samples, const Vector& v0, const Smoothing& smoothing);

// From rest at the polygon's first point to rest at its last, in `shortest` seconds or more. The step is
// `least_step`, or longer if that would give over `most_steps`.
SmoothCurve curve_from_rest(const Dynamics& dynamics, const Rows& polygon, const RateLimits& limits, double shortest,
                            double least_step, Index most_steps);

// From the velocity v0, which the polygon's first side must point along.
// The curve starts before the polygon does, as it does before the samples.
SmoothCurve curve_from_motion(const Dynamics& dynamics, const Rows& polygon, const RateLimits& limits, double shortest,
                              const Vector& v0, const Smoothing& smoothing);

}  // namespace motionmem
