// What the two Kalman filters share. Their headers hold plain arrays, since Eigen is slow to
// compile.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>

namespace coolsched {

constexpr double square(double value) {
  return value * value;
}

template <size_t N>
auto as_vector(std::array<double, N>& values) {
  return Eigen::Map<Eigen::Matrix<double, N, 1>>(values.data());
}
template <size_t N>
auto as_vector(const std::array<double, N>& values) {
  return Eigen::Map<const Eigen::Matrix<double, N, 1>>(values.data());
}
template <size_t Rows, size_t Columns>
auto as_matrix(std::array<std::array<double, Rows>, Columns>& columns) {
  return Eigen::Map<Eigen::Matrix<double, Rows, Columns>>(columns[0].data());
}
template <size_t Rows, size_t Columns>
auto as_matrix(const std::array<std::array<double, Rows>, Columns>& columns) {
  return Eigen::Map<const Eigen::Matrix<double, Rows, Columns>>(columns[0].data());
}

template <size_t N>
using Covariance = std::array<std::array<double, N>, N>;

template <size_t N>
void add_variance(Covariance<N>& covariance, const std::array<double, N>& direction,
                  double variance) {
  // In this order the matrix stays exactly symmetric.
  as_matrix(covariance) +=
      (as_vector(direction).lazyProduct(as_vector(direction).transpose()).array() * variance)
          .matrix();
}

template <size_t N>
double variance_along(const Covariance<N>& covariance, const std::array<double, N>& direction) {
  std::array<double, N> product{};
  as_vector(product).noalias() = as_matrix(covariance) * as_vector(direction);
  return std::max(0.0, as_vector(product).dot(as_vector(direction)));
}

// One state becomes `factor` times another, and its only doubts are the other's.
template <size_t N>
void copy_state(std::array<double, N>& mean, Covariance<N>& covariance, size_t from, size_t to,
                double factor) {
  const double variance = square(factor) * covariance[from][from];
  const auto index = static_cast<Eigen::Index>(to);
  as_vector(covariance[to]) = factor * as_vector(covariance[from]);
  as_matrix(covariance).row(index) = as_vector(covariance[to]).transpose().eval();
  covariance[to][to] = variance;
  mean[to] = factor * mean[from];
}

// Takes in a measurement with this gradient and noise, which was `error` above its prediction.
template <size_t N>
void kalman_update(std::array<double, N>& mean, Covariance<N>& covariance,
                   const std::array<double, N>& gradient, double error, double noise) {
  std::array<double, N> shared{};
  as_vector(shared).noalias() = as_matrix(covariance) * as_vector(gradient);
  const double total = as_vector(shared).dot(as_vector(gradient)) + noise;
  as_vector(mean) += as_vector(shared) * (error / total);
  add_variance(covariance, shared, -1 / total);
}

// No state that `is_bounded` stays negative. Each moves to 0 along its covariance, so that the
// others make up for it and the past readings still fit.
template <size_t N, typename IsBounded>
void keep_positive(std::array<double, N>& mean, const Covariance<N>& covariance,
                   IsBounded is_bounded) {
  constexpr int kRounds = 8;
  constexpr double kTiny = 1e-9;
  for (int round = 0; round < kRounds; ++round) {
    size_t worst = N;
    double worst_sigmas = -1e-3;
    for (size_t i = 0; i < N; ++i) {
      if (mean[i] < 0 && is_bounded(i) && covariance[i][i] > kTiny) {
        const double sigmas = mean[i] / std::sqrt(covariance[i][i]);
        worst = sigmas < worst_sigmas ? i : worst;
        worst_sigmas = std::min(worst_sigmas, sigmas);
      }
    }
    if (worst == N) {
      break;
    }
    const double step = -mean[worst] / covariance[worst][worst];
    as_vector(mean) += step * as_vector(covariance[worst]);
  }
  for (size_t i = 0; i < N; ++i) {
    mean[i] = is_bounded(i) ? std::max(mean[i], 0.0) : mean[i];
  }
}

}  // namespace coolsched
