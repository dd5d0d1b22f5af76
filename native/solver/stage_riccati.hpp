// The Riccati recursion over stages: it minimises the knots' quadratic models plus a quadratic for each penalty, subject
// to the linearised dynamics and to the equalities that the controls can hold.
#pragma once

#include "solver/stage.hpp"

namespace motionmem {

// Where a pass leaves its results: a solver's own members, an item for each knot. The step is du = -k - K dx.
struct ValueFunctions {
  std::vector<Matrix>&Vxx, &Qxu, &Quu;
  std::vector<Vector>&Vx, &Qx, &Qu, &k;
  std::vector<Rows>& K;
};

class StageRiccati {
 public:
  // `gaps[t]` is the step from state t to where the dynamics, or x0, put it.
  StageRiccati(std::vector<Stage>& stages, const std::vector<Vector>& gaps, ValueFunctions out)
      : stages_(stages), gaps_(gaps), out_(out) {}

  // Finds the gains, each stage's step and each penalty's change. False if the model is not convex. A bound that has no
  // weight yet gets one here, from the curvature in its control.
  bool pass(const Knots& knots, double regularisation);

  // Sets the compliance of each constraint's penalty, after a pass in which none was on.
  void measure_compliances(const Knots& knots);

  // The knots' own quadratic models change by `slope` a + `curvature` a^2 / 2 over a share a of the step.
  double slope = 0, curvature = 0;

 private:
  bool backward(const Knots& knots, double regularisation);
  void forward(const Knots& knots);
  void add_penalties(Stage& stage, Matrix& Qxx, Matrix& Qxu, Matrix& Quu, Vector& Qx, Vector& Qu);
  bool eliminate(Stage& stage, std::size_t t);

  std::vector<Stage>& stages_;
  const std::vector<Vector>& gaps_;
  ValueFunctions out_;
  Riccati riccati_;
  dense::Scratch columns_, weighted_, stack_, schur_;
  Vector shifted_, slopes_, product_, none_;
  Matrix nothing_;
};

}  // namespace motionmem
