// How far a trajectory is from obeying its problem, read from the data of knots that have been evaluated on it.
#pragma once

#include <crocoddyl/core/action-base.hpp>

#include "types.hpp"

namespace motionmem {

// How many inequalities g and equalities h a knot has. The terminal knot keeps only those that need no control.
struct ConstraintSizes {
  Index ng, nh;

  ConstraintSizes(const crocoddyl::ActionModelAbstract& model, const crocoddyl::ActionDataAbstract& data, bool terminal)
      : ng(terminal ? model.get_ng_T() : model.get_ng()), nh(terminal ? model.get_nh_T() : model.get_nh()) {
    if (ng > 0 && std::min({data.g.size(), model.get_g_lb().size(), model.get_g_ub().size()}) < ng) {
      throw std::invalid_argument("a knot has " + std::to_string(ng) + " inequalities, but its g, g_lb or g_ub is shorter");
    }
    if (data.h.size() < nh) {
      throw std::invalid_argument("a knot has " + std::to_string(nh) + " equalities, but its h is shorter");
    }
  }
};

// The largest defect of one kind, and the knot that has it. What is not a number counts as infinite.
struct Worst {
  double size = 0;
  Index knot = 0;

  template <class Values>
  void note(const Values& values, Index t) {
    if (values.size() == 0) return;
    const double largest = values.hasNaN() ? kInfinity : values.maxCoeff();
    if (largest > size) *this = {largest, t};
  }
};

struct Defects {
  Worst gap, bound, equality, inequality;

  double constraints() const { return std::max(equality.size, inequality.size); }

  void note_control(Index t, const crocoddyl::ActionModelAbstract& model, const VectorView& u) {
    bound.note((model.get_u_lb() - u).cwiseMax(u - model.get_u_ub()), t);
  }

  // Call it straight after the knot's evaluation: knots may share a model, whose g_lb and g_ub then change.
  void note_constraints(Index t, const crocoddyl::ActionModelAbstract& model, const crocoddyl::ActionDataAbstract& data,
                        bool terminal) {
    const auto [ng, nh] = ConstraintSizes(model, data, terminal);
    equality.note(data.h.head(nh).cwiseAbs(), t);
    if (ng == 0) return;
    inequality.note(model.get_g_lb().head(ng) - data.g.head(ng), t);
    inequality.note(data.g.head(ng) - model.get_g_ub().head(ng), t);
  }
};

}  // namespace motionmem
