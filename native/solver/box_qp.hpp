// Minimises x' H x / 2 + q' x within bounds on x, by projected Newton steps (Bertsekas, 1982).
#pragma once

#include "kernels/dense.hpp"

namespace motionmem {

class BoxQP {
 public:
  // False if H is not positive definite on the free coordinates.
  bool solve(const Matrix& H, const Vector& q, const Vector& lower, const Vector& upper, const Vector& start) {
    const Index n = q.size();
    x = start.cwiseMax(lower).cwiseMin(upper);
    bool least = false;  // x is the minimum over the coordinates that were last free
    for (int iteration = 0; iteration < kIterations; ++iteration) {
      gradient_ = q;
      dense::add_product(gradient_, 1, H, x);
      held_before_.swap(held);
      held.clear();
      for (int i = 0; i < n; ++i) {
        if ((x[i] == lower[i] && gradient_[i] > 0) || (x[i] == upper[i] && gradient_[i] < 0)) held.push_back(i);
      }
      if (Index(held.size()) == n || (least && held == held_before_)) break;

      dense::View stack = stack_(n + 1, n);
      dense::copy(stack.topRows(n), 1, H);
      stack.row(n) = -gradient_;
      hold(stack);
      if (!dense::factorise(stack)) return false;
      step_ = stack.row(n);
      dense::substitute(step_.data(), stack.topRows(n));
      least = ((x + step_).array() >= lower.array() && (x + step_).array() <= upper.array()).all();
      if (least) {
        x += step_;
      } else if (!search(H, lower, upper)) {
        break;
      }
    }
    return true;
  }

  // In a stack with H on top, replaces each held coordinate's equation by "it stays".
  void hold(dense::View stack) const {
    for (const int i : held) {
      stack.col(i).setZero();
      stack.row(i).setZero();
      stack(i, i) = 1;
    }
  }

  Vector x;
  std::vector<int> held;  // the coordinates that press on a bound

 private:
  static constexpr int kIterations = 100, kHalvings = 30;
  static constexpr double kSufficient = 0.1;  // of the decrease that the gradient promises

  bool search(const Matrix& H, const Vector& lower, const Vector& upper) {
    curved_.resize(x.size());
    for (int halvings = 0; halvings < kHalvings; ++halvings, step_ /= 2) {
      trial_ = (x + step_).cwiseMax(lower).cwiseMin(upper);
      change_ = trial_ - x;
      dense::product(curved_, 0.5, H, change_);
      if (change_.dot((1 - kSufficient) * gradient_ + curved_) < 0) {
        x = trial_;
        return true;
      }
    }
    return false;
  }

  std::vector<int> held_before_;
  Vector gradient_, step_, trial_, change_, curved_;
  dense::Scratch stack_;
};

}  // namespace motionmem
