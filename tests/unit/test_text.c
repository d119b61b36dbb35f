#include "common/text/file.h"
#include "common/text/parse.h"
#include "tests/unit/unit.h"

static struct error error;

TEST(integers_are_whole_and_in_range)
{
	const char *bad[] = {"", "-1", "+1", "1x", "0x10", "1.0", "65536", "99999999999999999999"};
	uint16_t value;

	assert_true(parse_u16("010", 0, 65535, &value, &error));
	assert_int_equal(value, 10);
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		assert_false(parse_u16(bad[i], 0, 65535, &value, &error));
}

TEST(durations_round_to_the_millisecond)
{
	const struct {
		const char *text;
		uint64_t ms;
	} good[] = {{"2.01", 2010}, {"10", 10000}, {"50ms", 50},    {"1.5 S", 1500}, {".5", 500},
		    {"1e-3", 1},    {"0.0004", 0}, {"0.5005", 501}, {"2000us", 2}};
	const char *bad[] = {"", "-1", "nan", "inf", "0x10", "1m", "1,5", "101", "1e999"};
	uint64_t ms;

	for (size_t i = 0; i < ARRAY_SIZE(good); i++) {
		assert_true(parse_duration(good[i].text, 0, 100000, &ms, &error));
		assert_int_equal(ms, good[i].ms);
	}
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		assert_false(parse_duration(bad[i], 0, 100000, &ms, &error));
}

TEST(times_keep_their_microseconds_and_report_rounding)
{
	const struct {
		const char *text;
		uint64_t us;
		bool is_rounded;
	} good[] = {{"0.4ms", 400, false}, {"400 \u00b5s", 400, false},
		    {"0", 0, false},	   {"0.30000000000000004", 300000, false},
		    {"0.4us", 0, true},	   {"1.0000005", 1000001, true}};
	uint64_t us;
	bool is_rounded;

	for (size_t i = 0; i < ARRAY_SIZE(good); i++) {
		assert_true(parse_time(good[i].text,
				       (struct time_range){.max_ms = 2000, .step_us = 1}, &us,
				       &is_rounded, &error));
		assert_int_equal(us, good[i].us);
		assert_int_equal(is_rounded, good[i].is_rounded);
	}
}

TEST(seconds_print_in_full_without_trailing_zeros)
{
	char text[SECONDS_TEXT_SIZE];

	assert_string_equal(format_seconds(0, text), "0");
	assert_string_equal(format_seconds(100000, text), "100");
	assert_string_equal(format_seconds(2010, text), "2.01");
	assert_string_equal(format_seconds(1234567891, text), "1234567.891");
}

static void expect_two_lines(const char *path)
{
	struct text_file file;

	assert_true(text_file_open(&file, path, &error));
	assert_string_equal(text_file_line(&file, "#"), "a");
	assert_string_equal(text_file_line(&file, "#"), "\xc3\xa9#");
	assert_int_equal(file.line_number, 2);
	assert_null(text_file_line(&file, "#"));
	text_file_close(&file);
}

TEST(encodings_and_line_endings_read_alike)
{
	expect_two_lines(FILE_WITH("a\n\xc3\xa9#\n"));
	expect_two_lines(FILE_WITH("\xef\xbb\xbf\ta # note\r\n\xc3\xa9#\xc2\xa0"));
	expect_two_lines(FILE_WITH("a\r\xe9#\r\x1a"));
	expect_two_lines(FILE_WITH("\xff\xfe"
				   "a\0\r\0\n\0\xe9\0#\0"));
	expect_two_lines(FILE_WITH("\xfe\xff\0a\0\n\0\xe9\0#"));
	expect_two_lines(FILE_WITH("a\0\n\0\xe9\0#\0"));
}

TEST(what_is_not_text_is_refused)
{
	struct text_file file;

	assert_false(text_file_open(&file, FILE_WITH("id = 1\n\0port"), &error));
	assert_contains(error.text, "not a text file");
	assert_false(text_file_open(&file, "/", &error));
	assert_contains(error.text, "Is a directory");
	assert_false(text_file_open(&file, "/dev/zero", &error));
	assert_contains(error.text, "limit");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(integers_are_whole_and_in_range),
		cmocka_unit_test(durations_round_to_the_millisecond),
		cmocka_unit_test(times_keep_their_microseconds_and_report_rounding),
		cmocka_unit_test(seconds_print_in_full_without_trailing_zeros),
		cmocka_unit_test(encodings_and_line_endings_read_alike),
		cmocka_unit_test(what_is_not_text_is_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
