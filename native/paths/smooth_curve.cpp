#include "paths/smooth_curve.hpp"

namespace motionmem {

namespace {
constexpr Index kSplinePadding = 3;  // a quartic B-spline is at rest where four control points are equal
constexpr Index kMostSamples = 100'000;
constexpr int kEasings = 4;

// A motion in equal steps.
struct Samples {
  Rows q;
  std::vector<Index> intervals;  // the path's interval that each lies in

  Index steps() const { return q.rows() - 1; }
};

double interval_seconds(const BlendedPath& path, const Vector& x, Index i) {
  return 2 * path.steps[i] / (std::sqrt(x[i]) + std::sqrt(x[i + 1]));
}

double path_seconds(const BlendedPath& path, const Vector& x) {
  double total = 0;
  for (Index i = 0; i < path.size(); ++i) total += interval_seconds(path, x, i);
  return total;
}

Samples sample_motion(const BlendedPath& path, const Vector& x, double step, double shortest) {
  const double fewest = std::max(std::ceil(shortest / step) - kSplinePadding, 1.0);
  const double count = std::max(std::ceil(path_seconds(path, x) / step - 1e-9), fewest);
  if (!(count < kMostSamples)) throw std::overflow_error("the motion is too slow to sample");
  Samples samples{path.q.row(path.size()).replicate(Index(count) + 1, 1), {}};
  samples.intervals.assign(count + 1, path.size() - 1);
  double begins = 0;
  for (Index i = 0, k = 0; i < path.size(); ++i) {
    const double ends = begins + interval_seconds(path, x, i);
    const double rate = std::sqrt(x[i]), gain = (x[i + 1] - x[i]) / (2 * path.steps[i]);
    for (; k < samples.steps() && k * step < ends; ++k) {
      const double t = k * step - begins, s = t * (rate + gain * t / 2);
      samples.q.row(k) = path.q.row(i) + s * (path.dq.row(i) + s / 2 * path.ddq.row(i));
      samples.intervals[k] = i;
    }
    begins = ends;
  }
  return samples;
}

// At each sample of a motion from rest to rest.
Rows sampled_accelerations(const Samples& samples, double step) {
  const Index steps = samples.steps();
  const Rows changes = (samples.q.bottomRows(steps) - samples.q.topRows(steps)) / (step * step);
  Rows result = Rows::Zero(steps + 1, changes.cols());
  result.topRows(steps) += changes;
  result.bottomRows(steps) -= changes;
  return result;
}

// The least width that keeps each joint's jerk within its limit. `gains` is by how much each may change its
// acceleration in a step. The average changes by the sample that enters it less the one that leaves.
Index least_width(const Rows& accelerations, const Vector& gains) {
  const Index count = accelerations.rows();
  const Rows needs = accelerations * gains.cwiseInverse().asDiagonal();
  for (Index width = std::max(std::ceil(needs.cwiseAbs().maxCoeff()), 1.0);; ++width) {
    const Index pairs = count - width;
    if (pairs <= 0 || (needs.bottomRows(pairs) - needs.topRows(pairs)).cwiseAbs().maxCoeff() <= width) return width;
  }
}

// A swing from speeding up to braking needs twice the width that starting and stopping do. Lowering the bounds on both
// sides of it costs far less time than widening the average. Returns whether there was such a swing.
bool ease_swings(const Samples& samples, const Rows& accelerations, const Vector& gains, TimeOptimal& timing) {
  const Index width = std::ceil((accelerations * gains.cwiseInverse().asDiagonal()).cwiseAbs().maxCoeff());
  bool eased = false;
  for (Index k = 0; k + width < accelerations.rows(); ++k) {
    for (Index j = 0; j < accelerations.cols(); ++j) {
      const double excess = std::abs(accelerations(k + width, j) - accelerations(k, j)) / (width * gains[j]);
      if (!(excess > 1)) continue;
      eased = true;
      for (const Index at : {k, k + width}) {
        const double a = accelerations(at, j), least = width * gains[j] / 2;
        double& bound = (a > 0 ? timing.rising : timing.falling)(samples.intervals[at], j);
        bound = std::min(bound, std::max(std::abs(a) / excess, least));
      }
    }
  }
  return eased;
}

void check_curve_sizes(const Dynamics& dynamics, const Rows& polygon, const RateLimits& limits) {
  require_size(polygon.cols(), dynamics.size(), "q");
  for (const Vector* each : {&limits.velocity, &limits.acceleration, &limits.jerk, &limits.effort, &limits.torque_share}) {
    require_size(each->size(), dynamics.size(), "a limit");
    if (!(each->array() > 0).all()) throw std::invalid_argument("each limit must be positive");
  }
}
}  // namespace

SmoothCurve smooth_samples(const Rows& samples, const Vector& v0, const Smoothing& smoothing) {
  const auto [step, width] = smoothing;
  require_size(v0.size(), samples.cols(), "v0");
  if (!(samples.rows() > 0 && width > 0)) throw std::invalid_argument("there is nothing to smooth");
  if (samples.rows() + width > kMostSamples) throw std::overflow_error("the motion is too slow to sample");

  // In offsets from the first sample, so that a joint at rest stays exactly so.
  const Index padding = kSplinePadding + width - 1, last = samples.rows() - 1;
  Rows padded(samples.rows() + 2 * padding, samples.cols());
  for (Index k = 0; k < padding; ++k) padded.row(k) = (k - padding) * step * v0.transpose();
  padded.middleRows(padding, samples.rows()) = samples.rowwise() - samples.row(0);
  padded.bottomRows(padding).rowwise() = samples.row(last) - samples.row(0);

  const Index controls = padded.rows() - width + 1, points = controls - kSplinePadding;
  Rows means = Rows::Zero(controls, samples.cols());
  for (Index k = 0; k < width; ++k) means += padded.middleRows(k, controls);
  means /= width;

  const auto c = [&](Index k) { return means.middleRows(k, points); };
  SmoothCurve curve{step, (c(0) + c(3) + 11 * (c(1) + c(2))) / 24, (c(3) - c(0) + 3 * (c(2) - c(1))) / (6 * step),
                    ((c(3) - c(2)) - (c(1) - c(0))) / (2 * step * step)};
  curve.q.rowwise() += samples.row(0);
  curve.q.row(points - 1) = samples.row(last);
  curve.v.row(0) = v0;
  curve.a.row(0).setZero();
  return curve;
}

SmoothCurve curve_from_rest(const Dynamics& dynamics, const Rows& polygon, const RateLimits& limits, double shortest,
                            double least_step, Index most_steps) {
  check_curve_sizes(dynamics, polygon, limits);
  const BlendedPath path(polygon);
  TimeOptimal timing(path, dynamics, limits);
  Vector x = timing.solve(0);

  // Whole microseconds are exact in a message's time stamps.
  const double step = std::round(1e6 * std::max(path_seconds(path, x) / most_steps, least_step)) / 1e6;
  const Vector gains = limits.jerk * step;
  Samples best;
  Index best_width = 0;
  for (int easing = 0;; ++easing) {
    const double spare = std::max(shortest - kSplinePadding * step, step) / path_seconds(path, x);
    if (spare > 1) x /= spare * spare;
    const Samples samples = sample_motion(path, x, step, shortest);
    const Rows accelerations = sampled_accelerations(samples, step);
    const Index width = least_width(accelerations, gains);
    if (easing == 0 || samples.steps() + width < best.steps() + best_width) {
      best = samples;
      best_width = width;
    }
    if (width <= 2 || easing == kEasings || !ease_swings(samples, accelerations, gains, timing)) break;
    x = timing.solve(0);
  }
  return smooth_samples(best.q, Vector::Zero(polygon.cols()), {step, best_width});
}

SmoothCurve curve_from_motion(const Dynamics& dynamics, const Rows& polygon, const RateLimits& limits, double shortest,
                              const Vector& v0, const Smoothing& smoothing) {
  check_curve_sizes(dynamics, polygon, limits);
  require_size(v0.size(), dynamics.size(), "v0");
  const BlendedPath path(polygon);
  const Vector x = TimeOptimal(path, dynamics, limits).solve(v0.squaredNorm() / path.dq.row(0).squaredNorm());
  return smooth_samples(sample_motion(path, x, smoothing.step, shortest).q, v0, smoothing);
}

}  // namespace motionmem
