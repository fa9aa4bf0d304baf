// Given the time constants, everything else is linear. So only they are searched: every choice from
// a logarithmic grid, which avoids local minima, and then Levenberg-Marquardt from the best.
#include "tools/calibration/least_squares.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <limits>

namespace coolsched {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// The normal equations of one target on some columns. Dot products suffice for so few columns, and
// compile several times faster than Eigen's matrix products.
struct Normal {
  MatrixXd gram;
  VectorXd moment;

  explicit Normal(Index size) : gram(size, size), moment(size) {}
  Normal(const MatrixXd& columns, const VectorXd& target) : Normal(columns.cols()) {
    for (Index i = 0; i < columns.cols(); ++i) {
      moment(i) = columns.col(i).dot(target);
      for (Index j = 0; j <= i; ++j) {
        gram(i, j) = gram(j, i) = columns.col(i).dot(columns.col(j));
      }
    }
  }

  [[nodiscard]] Normal part(const std::vector<Index>& columns) const {
    Normal result(std::ssize(columns));
    result.gram = gram(columns, columns);
    result.moment = moment(columns);
    return result;
  }

  [[nodiscard]] VectorXd solve(double damping = 1e-12) const {
    MatrixXd damped = gram;
    damped.diagonal() *= 1 + damping;
    return damped.ldlt().solve(moment);
  }
};

class PoleSolver {
 public:
  PoleSolver(const Timeline& timeline, const PoleSearch& search)
      : timeline_(&timeline),
        warm_(search.warm_start),
        order_(static_cast<Index>(search.order)),
        lowest_(std::log(search.fastest_s)),
        highest_(std::log(search.slowest_s)),
        temps_c_(VectorXd::Map(timeline.temps_c().data(), std::ssize(timeline.temps_c()))) {}

  [[nodiscard]] std::optional<PoleSolution> solve() const {
    const auto start = search_grid();
    if (!start) {
      return std::nullopt;
    }
    const Point best = refine(evaluate(*start));
    PoleSolution solution{.ambient_c = best.weights(0),
                          .rmse_c = std::sqrt(best.error() / static_cast<double>(temps_c_.size()))};
    for (Index pole = 0; pole < order_; ++pole) {
      solution.taus_s.push_back(std::exp(best.log_taus(pole)));
      solution.rises_c.push_back(best.weights(1 + pole));
    }
    return is_physical(best) ? std::optional(solution) : std::nullopt;
  }

 private:
  struct Point {
    VectorXd log_taus;
    VectorXd weights;
    VectorXd residuals_c;

    [[nodiscard]] double error() const { return residuals_c.squaredNorm(); }
  };

  // A column of ones, each pole's response, and with a warm start each pole's decay.
  [[nodiscard]] MatrixXd columns_for(const VectorXd& log_taus) const {
    const Index poles = log_taus.size();
    MatrixXd columns(temps_c_.size(), 1 + (warm_ ? 2 * poles : poles));
    const auto column = [&](Index index) {
      return std::span(columns.col(index).data(), static_cast<size_t>(columns.rows()));
    };
    columns.col(0).setOnes();
    for (Index pole = 0; pole < poles; ++pole) {
      timeline_->respond(std::exp(log_taus(pole)), column(1 + pole));
      if (warm_) {
        timeline_->decay(std::exp(log_taus(pole)), column(1 + poles + pole));
      }
    }
    return columns;
  }

  [[nodiscard]] Point evaluate(const VectorXd& log_taus) const {
    const MatrixXd columns = columns_for(log_taus);
    Point point{log_taus, Normal(columns, temps_c_).solve(), temps_c_};
    for (Index index = 0; index < columns.cols(); ++index) {
      point.residuals_c -= point.weights(index) * columns.col(index);
    }
    return point;
  }

  [[nodiscard]] bool all_heat(const VectorXd& weights) const {
    return weights.allFinite() && weights.segment(1, order_).minCoeff() > 0;
  }

  [[nodiscard]] bool is_physical(const Point& point) const {
    return all_heat(point.weights) && std::ranges::is_sorted(point.log_taus);
  }

  [[nodiscard]] std::optional<VectorXd> search_grid() const {
    constexpr Index kGrid = 20;
    const VectorXd grid = VectorXd::LinSpaced(kGrid, lowest_, highest_);
    const Normal whole(columns_for(grid), temps_c_);
    std::optional<VectorXd> best;
    double most_explained = -std::numeric_limits<double>::infinity();
    std::vector<char> chosen(kGrid, 0);
    std::fill_n(chosen.begin(), order_, 1);
    for (bool more = true; more; more = std::ranges::prev_permutation(chosen).found) {
      std::vector<Index> poles;
      std::vector<Index> columns{0};
      for (Index index = 0; index < whole.moment.size() - 1; ++index) {
        if (chosen[static_cast<size_t>(index % kGrid)] != 0) {
          columns.push_back(1 + index);
          poles.push_back(index);
        }
      }
      const Normal part = whole.part(columns);
      const VectorXd weights = part.solve();
      if (const double explained = weights.dot(part.moment);
          all_heat(weights) && explained > most_explained) {
        most_explained = explained;
        poles.resize(static_cast<size_t>(order_));
        best = grid(poles);
      }
    }
    return best;
  }

  [[nodiscard]] Normal linearise(const Point& point) const {
    constexpr double kNudge = 1e-3;
    MatrixXd slopes(temps_c_.size(), order_);
    for (Index pole = 0; pole < order_; ++pole) {
      VectorXd nudged = point.log_taus;
      nudged(pole) += kNudge;
      slopes.col(pole) = (point.residuals_c - evaluate(nudged).residuals_c) / kNudge;
    }
    return {slopes, point.residuals_c};
  }

  [[nodiscard]] std::optional<Point> improve(const Point& point) const {
    const Normal local = linearise(point);
    for (const double damping : {1e-6, 1e-2, 0.3, 3.0, 30.0, 1000.0}) {
      Point next =
          evaluate((point.log_taus + local.solve(damping)).cwiseMax(lowest_).cwiseMin(highest_));
      if (is_physical(next) && next.error() < point.error()) {
        return next;
      }
    }
    return std::nullopt;
  }

  [[nodiscard]] Point refine(Point point) const {
    constexpr int kMostSteps = 40;
    constexpr double kSettled = 1e-5;
    for (int step = 0; step < kMostSteps; ++step) {
      const double before = point.error();
      point = improve(point).value_or(point);
      if (before - point.error() <= kSettled * before) {
        break;
      }
    }
    return point;
  }

  const Timeline* timeline_;
  bool warm_;
  Index order_;
  double lowest_;
  double highest_;
  VectorXd temps_c_;
};

}  // namespace

std::optional<PoleSolution> solve_poles(const Timeline& timeline, const PoleSearch& search) {
  return PoleSolver(timeline, search).solve();
}

}  // namespace coolsched
