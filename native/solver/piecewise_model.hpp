// One-sided penalties, each linearised at the iterate, on top of a quadratic model that its owner keeps.
//
// The quadratic model holds the penalties that are on as if they were two-sided, and is blind to the others. Switching
// them, as a step would, lets the next solve see where that step really leads.
#pragma once

#include <vector>

#include "types.hpp"

namespace motionmem {

class PiecewiseModel {
 public:
  static constexpr int kRising = 0, kFalling = 1;  // the slopes 1 and -1, which are always there

  // Half its weight times the square of the positive part of: value + slope . (the step, from coordinate `first`).
  struct Penalty {
    int first, size, slope;
    double weight, value;
    double now = value, change = 0;  // at the step, and from there to the target
    bool on = value > 0;
  };

  // The step begins at zero.
  void clear() {
    penalties.clear();
    slopes_ = {1, -1};
    offset_ = 0;
  }

  // Makes room for a slope, and returns its place.
  int add_slope(int size) {
    slopes_.resize(slopes_.size() + size);
    return slopes_.size() - size;
  }
  Eigen::Map<Vector> slope(int place, int size) { return {slopes_.data() + place, size}; }

  // Moves the step toward `target`, as far as pays. The quadratic model falls by `gain` on the whole way. For each
  // penalty that the move switches, `add(penalty, weight)` must add its two-sided form to that model.
  // Returns the share of the way that was taken, and what was really gained.
  template <class Add>
  std::pair<double, double> move(const double* target, double gain, Add add) {
    crossing_.clear();
    for (Penalty& penalty : penalties) {
      double there = penalty.value;
      for (int i = 0; i < penalty.size; ++i) there += slopes_[penalty.slope + i] * target[penalty.first + i];
      penalty.change = there - penalty.now;
      if ((there > 0) != penalty.on) crossing_.push_back(&penalty);
    }
    double share = 1;
    if (along(share, gain).second > 0) {
      double low = 0;
      for (int i = 0; i < kBisections; ++i) (along((low + share) / 2, gain).second > 0 ? share : low) = (low + share) / 2;
    }
    const double gained = -along(share, gain).first;
    for (Penalty& penalty : penalties) penalty.now += share * penalty.change;
    for (Penalty* penalty : crossing_) {
      if ((penalty->now > 0) != penalty->on) flip(*penalty, add);
    }
    return {share, gained};
  }

  // Switches each penalty back to how it is at the iterate.
  template <class Add>
  void restore(Add add) {
    for (Penalty& penalty : penalties) {
      if (penalty.on != (penalty.value > 0)) flip(penalty, add);
    }
  }

  // Whether the last move's target lay past any penalty's onset.
  bool switched() const { return !crossing_.empty(); }

  // What the switches have added to the quadratic model's value at a step of zero.
  double offset() const { return offset_; }

  std::vector<Penalty> penalties;

 private:
  static constexpr int kBisections = 12;

  // The true model's value and rate along the way: the quadratic one, mended for each penalty passed. It is convex.
  std::pair<double, double> along(double share, double gain) const {
    double value = gain * share * (share - 2), rate = 2 * gain * (share - 1);
    for (const Penalty* penalty : crossing_) {
      const double at = penalty->now + share * penalty->change, weight = ((at > 0) - penalty->on) * penalty->weight;
      value += weight * at * at / 2, rate += weight * at * penalty->change;
    }
    return {value, rate};
  }

  template <class Add>
  void flip(Penalty& penalty, Add add) {
    penalty.on = !penalty.on;
    const double weight = penalty.on ? penalty.weight : -penalty.weight;
    offset_ += weight * penalty.value * penalty.value / 2;
    add(penalty, weight);
  }

  std::vector<Penalty*> crossing_;
  std::vector<double> slopes_;
  double offset_ = 0;
};

}  // namespace motionmem
