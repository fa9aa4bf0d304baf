#include "formats/table.h"

#include <gmock/gmock.h>

#include "formats/numerals.h"
#include "support/error.h"

namespace coolsched {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::ThrowsMessage;

std::string decoded(std::string bytes) {
  return decode_text("f", std::move(bytes)).text;
}

std::string as_utf16(std::u16string_view text, bool little) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += static_cast<char>(little ? unit : unit >> 8U);
    bytes += static_cast<char>(little ? unit >> 8U : unit);
  }
  return bytes;
}

// Each row as "LINE:cell|cell", the header first.
std::vector<std::string> rows_of(std::string bytes) {
  const TextFile file = decode_text("f", std::move(bytes));
  TableReader table(file);
  std::vector<std::string> rows{std::to_string(table.line()) + ":" + table.header().at(0) + "|" +
                                table.header().at(1)};
  while (table.next()) {
    rows.push_back(std::to_string(table.line()) + ":" + std::string(table.cell(0)) + "|" +
                   std::string(table.cell(1)));
  }
  return rows;
}

TEST(TextFile, ReadsUtf16OfEitherOrderWithOrWithoutAMark) {
  for (const bool little : {true, false}) {
    EXPECT_EQ(decoded(as_utf16(u"\uFEFFa,\u00E9\r\n", little)), "a,\u00E9\n");
    EXPECT_EQ(decoded(as_utf16(u"a,\u00E9\r\n", little)), "a,\u00E9\n");
  }
}

TEST(TextFile, DropsMarksAndUnifiesLineEnds) {
  EXPECT_EQ(decoded("\uFEFFa\r\nb\r\uFEFFc\r\r\nd\x1A"), "a\nb\nc\nd");
}

TEST(TextFile, ReadsALegacyCodePageAndSaysThatItGuessed) {
  const TextFile file = decode_text("f",
                                    "name\nr\xE9sum\xE9 de la journ\xE9"
                                    "e\n");
  EXPECT_EQ(file.text, "name\nr\u00E9sum\u00E9 de la journ\u00E9e\n");
  EXPECT_NE(file.guessed_encoding, "");
}

TEST(TextFile, RefusesWhatIsNotTextOrPastTheLimit) {
  EXPECT_THAT([] { decoded("PK\x03\x04..."); }, ThrowsMessage<BadInput>(HasSubstr("workbook")));
  EXPECT_THAT([] { decoded("\xFF\xFEx"); }, ThrowsMessage<BadInput>(HasSubstr("damaged UTF-16LE")));
  EXPECT_THAT([] { read_text("/dev/zero", kMebibyte); },
              ThrowsMessage<BadInput>(HasSubstr("limit of 1 MiB")));
  EXPECT_THAT([] { read_text("/", kMebibyte); }, ThrowsMessage<BadInput>(HasSubstr("directory")));
}

TEST(Table, FindsTheDelimiter) {
  for (const char* text : {"a,b\n1,2", "a;b\n1;2", "a\tb\n1\t2", "a | b\n1 | 2", "a  b\n 1\t2"}) {
    EXPECT_THAT(rows_of(text), ElementsAre("1:a|b", "2:1|2")) << text;
  }
  EXPECT_THAT(rows_of("sep=:\na:b\n1:2"), ElementsAre("2:a|b", "3:1|2"));
}

TEST(Table, PassesOverTitlesCommentsEmptyRowsAndRepeatedHeaders) {
  EXPECT_THAT(rows_of("Run of the day;\n\n# note\na;b\n;\n1,5;2 # why; not\na;b\n3;4;\n"),
              ElementsAre("4:a|b", "6:1,5|2", "8:3|4"));
}

TEST(Table, UndoesQuotesAndCountsTheLinesInside) {
  EXPECT_THAT(rows_of("a,b\n\"x,\n\"\"y\"\"\",1\n\"#z\",2\n"),
              ElementsAre("1:a|b", "2:x,\n\"y\"|1", "4:#z|2"));
}

TEST(Table, KeepsARowThatStartsWithASpreadsheetsError) {
  EXPECT_THAT(rows_of("a,b\n#N/A,1\n"), ElementsAre("1:a|b", "2:#N/A|1"));
}

TEST(Table, RefusesRowsThatItWouldMisread) {
  EXPECT_THAT([] { rows_of("a,b\n1,2\n1,0,4\n"); },
              ThrowsMessage<BadInput>(HasSubstr("f:3: 3 cells")));
  EXPECT_THAT([] { rows_of("a,b\n1,2\n\"x,1\ny,2\n"); },
              ThrowsMessage<BadInput>(HasSubstr("f:3: a quote")));
}

TEST(Numerals, BecomePlain) {
  EXPECT_EQ(plain_numeral("1,5"), "1.5");
  EXPECT_EQ(plain_numeral("1.234,5"), "1234.5");
  EXPECT_EQ(plain_numeral("1,234,567"), "1234567");
  EXPECT_EQ(plain_numeral("\u22121\u202F234.5"), "-1234.5");
  EXPECT_EQ(plain_numeral("1 2"), "1 2");
  EXPECT_TRUE(may_be_grouped("1,234"));
  EXPECT_FALSE(may_be_grouped("0,234"));
}

}  // namespace
}  // namespace coolsched
