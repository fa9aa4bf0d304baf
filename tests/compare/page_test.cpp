// The HTML pages in a real browser, and the SVG files that their buttons save.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include "../trace/script.h"
#include "browser.h"
#include "made_up_runs.h"
#include "tools/compare/exports.h"

namespace coolsched {
namespace {

using testing::Contains;
using testing::IsEmpty;
using testing::IsSupersetOf;
using testing::Not;

class Pages : public testing::Test {
 protected:
  void TearDown() override { EXPECT_THAT(browser_.take_errors(), IsEmpty()); }

  // Opens a saved file by itself, and gives its texts.
  std::vector<std::string> open_figure(const std::string& path) {
    browser_.open(path);
    EXPECT_EQ(browser_.evaluate("document.contentType"), "image/svg+xml");
    // A parser's error would show as an element that is none of these.
    EXPECT_THAT(browser_.evaluate(R"([...document.querySelectorAll('*')].flatMap((node) => [
        ...node instanceof SVGElement &&
           /^(svg|title|defs|g|rect|path|circle|text|clipPath|pattern|linearGradient|stop)$/.test(node.tagName)
          ? [] : [node.outerHTML],
        ...[...node.attributes].map(({name, value}) => `${name}=${value}`).filter((attribute) =>
          /^(style|class|.*href)=|=$|NaN|Infinity|undefined|object|var\(/.test(attribute) ||
          /url\(/.test(attribute) && !document.getElementById(attribute.match(/#(.*)\)/)[1]))]))"),
                IsEmpty());
    EXPECT_THAT(browser_.evaluate(R"([...document.querySelectorAll('text')].filter((text) => {
        const box = text.getBoundingClientRect();
        const all = document.documentElement.getBoundingClientRect();
        return box.left < all.left || box.right > all.right || box.top < all.top || box.bottom > all.bottom;
      }).map((text) => text.textContent))"),
                IsEmpty())
        << "are cut off";
    EXPECT_EQ(browser_.evaluate("document.querySelector('svg > rect').getAttribute('fill')"),
              "#fff");
    return browser_.evaluate(
        "[...document.querySelectorAll('text')].map((text) => text.textContent)");
  }

  // Where `value` lies on an axis, by the places of two of its labels.
  double place_of(double value, const std::string& attribute, const std::string& low,
                  const std::string& high) {
    const auto place = [&](const std::string& label) -> double {
      return browser_.evaluate(
          fmt::format("+[...document.querySelectorAll('text')].find((text) => text.textContent === "
                      "'{}').getAttribute('{}')",
                      label, attribute));
    };
    return std::lerp(place(low), place(high),
                     (value - std::stod(low)) / (std::stod(high) - std::stod(low)));
  }

  ScratchFolder folder_;
  Browser browser_;
};

TEST_F(Pages, TheComparisonShowsNamesAsTextAndSavesEachFigure) {
  Random random(1);
  compare::Comparison comparison = compare::made_up_comparison(random, 2, 7, 1.2);
  comparison.command = {"</script><b>&\xef\xbf\xbf"};
  comparison.runs[1].failure = "exited with status 1";
  comparison.runs[1].elapsed_s = 0.001;
  folder_.write("page.html", compare::export_page(comparison));
  browser_.prefer_dark();
  browser_.open(folder_ / "page.html");
  EXPECT_EQ(browser_.evaluate("document.querySelector('h2').textContent"),
            "'" + comparison.command[0] + "'");
  ASSERT_EQ(browser_.evaluate("document.querySelectorAll('section > svg').length"), 4);
  const std::string elapsed = browser_.download_by_pressing(".save", 0);
  const std::string peak = browser_.download_by_pressing(".save", 1);

  EXPECT_THAT(open_figure(peak),
              IsSupersetOf({"Peak temperature, °C", "cap, 73 °C", "within the noise"}));
  EXPECT_THAT(open_figure(elapsed), IsSupersetOf({"Elapsed time, s", "edf", "edf #2", "higher",
                                                  "median", "95% interval"}));
  std::vector<double> dots = browser_.evaluate(
      "[...document.querySelectorAll('circle')].map((dot) => +dot.getAttribute('cx'))");
  dots.pop_back();  // the legend's
  std::vector<testing::Matcher<double>> runs;
  for (const compare::Run& run : comparison.runs) {
    if (run.failure.empty()) {
      runs.push_back(testing::DoubleNear(place_of(*run.elapsed_s, "x", "10", "12"), 0.1));
    }
  }
  EXPECT_THAT(dots, testing::UnorderedElementsAreArray(runs));
}

TEST_F(Pages, TheReportSavesWhatIsInViewOfATraceAndOfAJobFile) {
  constexpr trace::Thread kOdd{"<b>&</script>", 11};
  trace::Script script;
  script.tell_deadline(kOdd, 60, 16).measure(50, 1800, 9).grant(0, {kOdd.pid});
  script.job(kOdd, 1, 2, 12).measure(70, 900, 5).grant(15, {kOdd.pid}).job(kOdd, 17, 25, 38);
  folder_.write("trace", script.measure(60).step(40).text());
  folder_.write("jobs.csv", "release,deadline,heat,name\n0,1,2,first\n0,3,2,second\n");
  const std::string report =
      fmt::format("cd {} && {}/coolsim report trace jobs.csv -o page.html >out 2>&1",
                  folder_.path(), COOLSCHED_BIN_DIR);
  ASSERT_EQ(std::system(report.c_str()), 0) << folder_.read("out");
  browser_.prefer_dark();
  browser_.open(folder_ / "page.html");
  const std::string jobs = browser_.download_by_pressing(".save", 1);
  const std::string trace = browser_.download_by_pressing(".save", 0);

  EXPECT_THAT(open_figure(jobs),
              IsSupersetOf({"Time, slots", "Job windows", "first", "temperature"}));
  EXPECT_THAT(open_figure(trace), IsSupersetOf({"Time, s", "Frequency, MHz", "Package power, W",
                                                "CPU 1", "sensor", "forced idle", "<b>&</script>",
                                                "Jobs of <b>&</script> (11): 1 of 2 missed"}));
  // The sensor's curve is the first, and spans its readings.
  const double height =
      browser_.evaluate("document.querySelector('path[stroke]').getBBox().height");
  EXPECT_NEAR(height, place_of(50, "y", "50 °C", "60 °C") - place_of(70, "y", "50 °C", "60 °C"),
              0.1);

  std::filesystem::remove(trace);
  browser_.open(folder_ / "page.html");
  browser_.evaluate("document.getElementById('zoom-in').click()");
  const std::vector<std::string> zoomed = open_figure(browser_.download_by_pressing(".save", 0));
  EXPECT_THAT(zoomed, AllOf(Contains("0.020 s"), Not(Contains("0.000 s"))));
}

TEST_F(Pages, AScriptErrorIsNoticed) {
  folder_.write("page.html", "<script>missing();</script>");
  browser_.open(folder_ / "page.html");
  EXPECT_THAT(browser_.take_errors(), Contains(testing::HasSubstr("missing is not defined")));
}

}  // namespace
}  // namespace coolsched
