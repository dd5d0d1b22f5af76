// The costs and constraints of a fused knot.
#pragma once

#include "collision/swept_penalty.hpp"
#include "knots/barriers.hpp"
#include "knots/residuals.hpp"

namespace motionmem {

// Where a cost's derivatives go.
struct Quadratic {
  Vector &Lx, &Lu;
  Matrix &Lxx, &Lxu, &Luu;
};

class KnotCosts {
 public:
  // The sum of the costs, times `scale`. If the point asks for derivatives, sets `out` to those and appends the
  // barriers, if given.
  double evaluate(const Point& at, KnotDynamics& dynamics, double scale, const Quadratic& out, Barriers* barriers);

  // Whether the last evaluation's Lxu may differ from zero.
  bool couples() const { return wide_.rows > 2 * nv_; }

  // Sets the data's g and h, their derivatives if the point asks for them, and the model's g_lb and g_ub.
  void evaluate_constraints(const Point& at, KnotDynamics& dynamics);

 private:
  // Gradients G, a column each, and G times its curvature. Together they add weighted G' to the Hessian.
  struct Gathered {
    dense::Scratch gradients, weighted;
    Index rows = 0, columns = 0;
  };

  double activate(const Term& term, const Point& at, double weight, Eigen::Map<const Vector> r);
  void add_coordinates(const Term& term, Eigen::Map<const Vector> r, const Quadratic& out);
  void add_force(const Term& term, const Point& at);
  void gather(const Term& term);
  void gather_forces(const Point& at, KnotDynamics& dynamics, const Quadratic& out);
  void add_gathered(const Quadratic& out);
  void list_barriers(const Term& term, double weight, Eigen::Map<const Vector> r, Barriers& barriers);

  Residuals residuals_;
  Index nv_, nz_, room_;
  Vector slope_, curvature_;  // of the cost in hand, by its residual
  bool flat_;                 // both are zero
  Vector gradient_;           // by z, of the gathered costs
  Gathered narrow_, wide_;    // the residuals that depend on q alone, and the others

  // The costs' derivatives by each contact's own force.
  struct ForceCost {
    bool used;
    Matrix6 hessian;
    Vector6 gradient;
  };
  std::vector<ForceCost> force_costs_;
  dense::Scratch rows_;
  SweptPenalty collision_;
};

}  // namespace motionmem
