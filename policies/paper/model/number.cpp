#include "policies/paper/model/number.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cstdlib>

#include "support/cli.h"
#include "support/error.h"
#include "support/text.h"

namespace coolsched {
namespace {

constexpr size_t kDigitsIn64Bits = 18;

void* allocated_or_exit(void* block) {
  if (block == nullptr) {
    exit_out_of_memory();
  }
  return block;
}

// GMP's own allocator aborts when memory runs out, and GMP does not allow one that throws.
[[gnu::constructor]] void set_gmp_allocator() {
  mp_set_memory_functions(
      [](size_t size) { return allocated_or_exit(std::malloc(size)); },
      [](void* block, size_t, size_t size) { return allocated_or_exit(std::realloc(block, size)); },
      nullptr);
}

[[noreturn]] void refuse_number(std::string_view text, std::string_view cause) {
  throw BadInput(fmt::format("{} {}", quote(text), cause));
}

[[noreturn]] void refuse_spelling(std::string_view text) {
  refuse_number(text, "is not a number; write it like 1.9, 15/8 or 2e-3");
}

bool is_digits(std::string_view text) {
  return !text.empty() &&
         std::ranges::all_of(text, [](char letter) { return letter >= '0' && letter <= '9'; });
}

bool take_minus(std::string_view& text) {
  const bool minus = text.starts_with('-');
  text.remove_prefix(minus || text.starts_with('+') ? 1 : 0);
  return minus;
}

template <typename Integer>
bool read_integer(std::string_view digits, Integer& value) {
  return std::from_chars(digits.begin(), digits.end(), value).ec == std::errc{};
}

int parse_exponent(std::string_view part, std::string_view text) {
  const bool minus = take_minus(part);
  if (!is_digits(part)) {
    refuse_spelling(text);
  }
  int exponent = 0;
  if (!read_integer(part, exponent) || exponent > kLargestExponent) {
    refuse_number(text, fmt::format("has an exponent past the limit of {}", kLargestExponent));
  }
  return minus ? -exponent : exponent;
}

Number times_power_of_ten(const std::string& digits, std::int64_t exponent) {
  const auto shift = static_cast<size_t>(std::abs(exponent));
  if (exponent >= 0 ? digits.size() + shift > kDigitsIn64Bits
                    : std::max(digits.size(), shift) > kDigitsIn64Bits) {
    const Rational mantissa(mpz_class(digits, 10));
    return Number(mantissa * power(exponent < 0 ? Rational(1, 10) : Rational(10), shift));
  }
  std::int64_t mantissa = 0;
  read_integer(digits, mantissa);
  std::int64_t scale = 1;
  for (size_t i = 0; i < shift; ++i) {
    scale *= 10;
  }
  return exponent < 0 ? Number(mantissa, scale) : Number(mantissa * scale);
}

Number parse_decimal(std::string_view part, std::string_view text) {
  const bool minus = take_minus(part);
  std::int64_t exponent = 0;
  if (const size_t mark = std::min(part.find('e'), part.find('E')); mark < part.size()) {
    exponent = parse_exponent(part.substr(mark + 1), text);
    part = part.substr(0, mark);
  }
  std::string digits(part);
  if (const size_t point = digits.find('.'); point < digits.size()) {
    digits.erase(point, 1);
    exponent -= static_cast<std::int64_t>(digits.size() - point);
  }
  if (!is_digits(digits)) {
    refuse_spelling(text);
  }
  Number value = times_power_of_ten(digits, exponent);
  if (minus && !value.is_zero()) {
    refuse_number(text, "is negative; it must be 0 or more");
  }
  return value;
}

}  // namespace

Number::Number(std::int64_t numerator, std::int64_t denominator)
    : numerator_(numerator),
      denominator_(denominator),
      approx_(static_cast<double>(numerator) / static_cast<double>(denominator)) {}

Number::Number(const Rational& value) {
  if (value.get_num().fits_slong_p() && value.get_den().fits_slong_p()) {
    *this = Number(value.get_num().get_si(), value.get_den().get_si());
    return;
  }
  constexpr double kLargestApprox = 1e150;
  approx_ = value > kLargestApprox ? kLargestApprox : value.get_d();
  large_ = std::make_shared<const Rational>(value);
}

Rational Number::exact() const {
  if (large_) {
    return *large_;
  }
  Rational value(numerator_, denominator_);
  value.canonicalize();
  return value;
}

std::optional<std::int64_t> Number::whole() const {
  if (large_ || numerator_ % denominator_ != 0) {
    return std::nullopt;
  }
  return numerator_ / denominator_;
}

std::string Number::text() const {
  constexpr std::int64_t kMillion = 1'000'000;
  const __int128_t scaled = __int128_t{numerator_} * kMillion;
  if (large_ || scaled % denominator_ != 0) {
    return exact().get_str();
  }
  const auto millionths = static_cast<std::int64_t>(scaled / denominator_ % kMillion);
  std::string decimal = fmt::format("{}.{:06}", numerator_ / denominator_, millionths);
  decimal.erase(millionths == 0 ? decimal.find('.') : decimal.find_last_not_of('0') + 1);
  return decimal;
}

std::strong_ordering Number::operator<=>(const Number& other) const {
  if (!large_ && !other.large_) {
    return __int128_t{numerator_} * other.denominator_ <=>
           __int128_t{other.numerator_} * denominator_;
  }
  constexpr double kClearlyMore = 1 + 1e-12;
  if (std::max(approx_, other.approx_) >
      (kClearlyMore * std::min(approx_, other.approx_)) + 1e-290) {
    return approx_ < other.approx_ ? std::strong_ordering::less : std::strong_ordering::greater;
  }
  return (large_ && other.large_ ? cmp(*large_, *other.large_) : cmp(exact(), other.exact())) <=> 0;
}

Number parse_exact(std::string_view text) {
  if (text.size() > kLongestNumber) {
    refuse_number(text, fmt::format("is longer than the limit of {} characters", kLongestNumber));
  }
  const size_t slash = text.find('/');
  if (slash == std::string_view::npos) {
    return parse_decimal(text, text);
  }
  const Number above = parse_decimal(trim(text.substr(0, slash)), text);
  const Number below = parse_decimal(trim(text.substr(slash + 1)), text);
  if (below.is_zero()) {
    refuse_number(text, "divides by zero");
  }
  return Number(above.exact() / below.exact());
}

Rational power(const Rational& base, std::uint64_t exponent) {
  Rational result;
  mpz_pow_ui(result.get_num_mpz_t(), base.get_num_mpz_t(), exponent);
  mpz_pow_ui(result.get_den_mpz_t(), base.get_den_mpz_t(), exponent);
  return result;
}

}  // namespace coolsched
