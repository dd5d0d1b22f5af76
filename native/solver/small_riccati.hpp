// The Riccati step for the smallest systems, with the sizes known to the compiler. Calling a kernel costs them more
// than the arithmetic does. The arguments are Riccati's, as plain column-major arrays.
#pragma once

#include <array>
#include <crocoddyl/core/action-base.hpp>

#include "types.hpp"

namespace motionmem {

struct SmallRiccati {
  void (*expand)(const crocoddyl::ActionDataAbstract& d, const double* Vxx, const double* Vx, double* Qxx, double* Qxu,
                 double* Quu, double* Qx, double* Qu);
  bool (*minimise)(const double* Qxu, const double* Quu, const double* Qu, double* K, double* k, double* Vxx, double* Vx);
};

namespace small {

constexpr int kStates = 6, kControls = 3;

// C = D + A' B, with A of K by M and B of K by N. A null D stands for zeros.
template <int K, int M, int N>
inline void inner_products(double* __restrict C, const double* D, const double* A, const double* B) {
  for (int j = 0; j < N; ++j) {
    for (int i = 0; i < M; ++i) {
      double sum = D ? D[i + j * M] : 0;
      for (int p = 0; p < K; ++p) sum += A[p + i * K] * B[p + j * K];
      C[i + j * M] = sum;
    }
  }
}

template <int NX, int NU>
void expand(const crocoddyl::ActionDataAbstract& d, const double* Vxx, const double* Vx, double* Qxx, double* Qxu,
            double* Quu, double* Qx, double* Qu) {
  const double *Fx = d.Fx.data(), *Fu = d.Fu.data();
  double VFx[NX * NX], VFu[NX * NU];
  inner_products<NX, NX, NX>(VFx, nullptr, Vxx, Fx);
  inner_products<NX, NX, NU>(VFu, nullptr, Vxx, Fu);
  inner_products<NX, NX, NX>(Qxx, d.Lxx.data(), Fx, VFx);
  inner_products<NX, NX, NU>(Qxu, d.Lxu.data(), Fx, VFu);
  inner_products<NX, NU, NU>(Quu, d.Luu.data(), Fu, VFu);
  inner_products<NX, NX, 1>(Qx, d.Lx.data(), Fx, Vx);
  inner_products<NX, NU, 1>(Qu, d.Lu.data(), Fu, Vx);
}

// Gauss-Jordan elimination on the rows [Quu, Qux, Qu], whose pivots are positive if Quu is positive definite.
template <int NX, int NU>
bool minimise(const double* Qxu, const double* Quu, const double* Qu, double* K, double* k, double* Vxx, double* Vx) {
  constexpr int kLast = NU + NX;
  double rows[NU][kLast + 1];
  for (int i = 0; i < NU; ++i) {
    for (int j = 0; j < NU; ++j) rows[i][j] = Quu[i + j * NU];
    for (int j = 0; j < NX; ++j) rows[i][NU + j] = Qxu[j + i * NX];
    rows[i][kLast] = Qu[i];
  }
  for (int p = 0; p < NU; ++p) {
    if (!(rows[p][p] > 0)) return false;
    const double scale = 1 / rows[p][p];
    for (int j = p + 1; j <= kLast; ++j) rows[p][j] *= scale;
    for (int i = 0; i < NU; ++i) {
      for (int j = p + 1; j <= kLast && i != p; ++j) rows[i][j] -= rows[i][p] * rows[p][j];
    }
  }
  for (int p = 0; p < NU; ++p) {
    k[p] = rows[p][kLast];
    for (int j = 0; j < NX; ++j) {
      K[j + p * NX] = rows[p][NU + j];
      Vx[j] -= Qxu[j + p * NX] * rows[p][kLast];
      for (int i = 0; i <= j; ++i) Vxx[i + j * NX] -= Qxu[i + p * NX] * rows[p][NU + j];
    }
  }
  return true;
}

template <int... I>
constexpr std::array<SmallRiccati, sizeof...(I)> table(std::integer_sequence<int, I...>) {
  return {SmallRiccati{expand<I / kControls + 1, I % kControls + 1>, minimise<I / kControls + 1, I % kControls + 1>}...};
}

}  // namespace small

// Null for other sizes.
inline const SmallRiccati* small_riccati(Index nx, Index nu) {
  static constexpr auto all = small::table(std::make_integer_sequence<int, small::kStates * small::kControls>());
  const bool fits = nx >= 1 && nx <= small::kStates && nu >= 1 && nu <= small::kControls;
  return fits ? &all[(nx - 1) * small::kControls + nu - 1] : nullptr;
}

}  // namespace motionmem
