// The rows of a knot's quadratic barriers, linearised, for solvers that keep them one-sided.
#pragma once

#include <vector>

#include "types.hpp"

namespace motionmem {

// A residual that costs `weight` / 2 times its squared distance from [lower, upper]. One bound may be infinite.
struct Barrier {
  double value, lower, upper, weight;

  // What the knot's Hessian holds of the gradient's outer product while value <= lower or value >= upper. It differs
  // from the weight only under Crocoddyl's weighted barrier, whose Hessian does not belong to its value.
  double curvature;

  // The gradient by (dx, u) is the unit vector of `coordinate` or, where that is -1, column `column` of the gradients.
  int coordinate, column;
};

struct Barriers {
  std::vector<Barrier> rows;
  Index size = 0;               // of a gradient: ndx + nu, or ndx on the terminal knot
  std::vector<double> columns;  // the gradients, one after another

  Eigen::Map<const Matrix> gradients() const { return {columns.data(), size, size ? Index(columns.size()) / size : 0}; }

  void clear(Index gradient_size) {
    size = gradient_size;
    rows.clear();
    columns.clear();
  }

  // Appends a row. Where the coordinate is -1, returns its gradient, as zeros to fill in.
  double* add(Barrier row, Index coordinate) {
    row.coordinate = coordinate;
    row.column = coordinate < 0 ? columns.size() / size : -1;
    rows.push_back(row);
    if (coordinate >= 0) return nullptr;
    columns.resize(columns.size() + size);
    return &columns[row.column * size];
  }
};

}  // namespace motionmem
