// A faster way to evaluate a stock knot of contact dynamics under semi-implicit Euler.
//
// The user's models stay as they are, so their references and weights can change at any time. The results land in
// the knot's own data, except for the differential data's and the single costs' derivatives, which are never formed.
#pragma once

#include <crocoddyl/core/action-base.hpp>

#include "riccati.hpp"

namespace motionmem {

class ContactKnot {
 public:
  // Whether the model is such a knot, with no constraints, and with only costs whose needs are known.
  static bool suits(const crocoddyl::ActionModelAbstract& model);

  void calc(crocoddyl::ActionModelAbstract& model, crocoddyl::ActionDataAbstract& data, const Vector& x,
            const Vector& u);

  // After `calc`, this class's or the model's own.
  Structure calcDiff(crocoddyl::ActionModelAbstract& model, crocoddyl::ActionDataAbstract& data, const Vector& x,
                     const Vector& u);

 private:
  struct Parts;

  dense::Scratch::View stack(const Parts& knot, Index rows);
  dense::Scratch::View solve_contacts(const Parts& knot, dense::Scratch::View stack, dense::Scratch::View drift);
  void add_costs(const Parts& knot, const Vector& x, const Vector& u);

  dense::Scratch stack_, schur_, drift_, residuals_[2], weighted_;
  Vector weights_[2];
};

}  // namespace motionmem
