#include "control/daemon/config/config.h"
#include "control/daemon/config/load.h"
#include "tests/unit/unit.h"

static struct config config;
static struct error error;

#define LOAD(...) config_load(&config, (char *[]){"gsrd", __VA_ARGS__, NULL}, &error)

static void expect_example(const char *path)
{
	assert_true(LOAD("--config", (char *)path));
	assert_int_equal(config.id, 7);
	assert_int_equal(config.protocol, PROTOCOL_LS);
	assert_int_equal(config.port_count, 2);
	assert_contains(config.ports[1].name, ":Tap1");
	assert_int_equal(config.routes.count, 1);
	assert_int_equal(config.routes.items[0].last, 19);
	assert_int_equal(config.routes.items[0].port, 1);
	assert_int_equal(config.routes.items[0].mac.bytes[5], 0xab);
	assert_int_equal(config.settings.ping_interval, 500);
	config_free(&config);
}

TEST(an_untidy_file_reads_like_a_clean_one)
{
	expect_example(FILE_WITH("id = 7\nprotocol = ls\nport = tap:tap0\nport = tap:Tap1\n"
				 "route = 10-19:1,02:00:00:00:00:ab\nping-interval = 0.5\n"));
	expect_example(FILE_WITH(
		"\xef\xbb\xbf; a router\r\n[GSRD]\r\nID=7 # seven\r\n"
		"  Route = 10 - 19 : 1, 02:00:00:00:00:AB\r\n\tProtocol = LS ; not DV\r\n\r\n"
		"PORT = \"TAP:tap0\"\r\n  Port: Tap:Tap1\r\nPing_Interval = 500 MS"));
}

TEST(a_key_may_follow_a_heading_and_a_comment_a_value)
{
	expect_example(
		FILE_WITH("[a] id = 7#seven\n[b][c]protocol = ls;not DV\n[d]# none\n"
			  "port = tap:tap0\nport = 'tap:Tap1'#one\n"
			  "route = 10-19:1,02:00:00:00:00:ab#far\n[timers] ping-interval = 0.5\n"));
}

TEST(quotes_may_be_curled_and_may_hold_a_comment_mark)
{
	assert_true(LOAD("--config",
			 (char *)FILE_WITH("id = 1\nport = \xe2\x80\x9ctap:a\xe2\x80\x9d\nsocket = "
					   "\"/tmp/a #b\" # c\n")));
	assert_string_equal(config.ports[0].name, "tap:a");
	assert_string_equal(config.socket, "/tmp/a #b");
	config_free(&config);
}

TEST(flags_win_and_replace_lists)
{
	char *path = (char *)FILE_WITH(
		"id = 7\nport = tap:a\nport = tap:b\nhop-limit = 3\nidle = poll\n");

	assert_true(LOAD("--id=0", "--hop-limit", "9", "--config", path, "--port", "tap:c",
			 "--dv-self-entry", "--cpus", "1,3-4", "--", "--no-huge", "--version"));
	assert_int_equal(config.id, 0);
	assert_int_equal(config.settings.hop_limit, 9);
	assert_true(config.settings.dv_self_entry && config.dataplane.never_sleep);
	assert_int_equal(config.port_count, 1);
	assert_memory_equal(config.dataplane.cpus, ((int[]){1, 3, 4}), 3 * sizeof(int));
	assert_string_equal(config.dataplane.eal_arguments[0], "--no-huge");
	config_free(&config);
}

TEST(a_mistake_in_a_file_gets_its_line_and_cause)
{
	const char *cases[][2] = {
		{"colour = red", ":4: colour: no such setting"},
		{"id = 2", ":4: id: already set on line 1"},
		{"just words", ":4: not a setting"},
		{"protocol = ospf", ":4: protocol: \"ospf\" is unknown; use dv or ls"},
		{"protocol =", ":4: protocol: \"\" is unknown"},
		{"port = warp:a", ":4: port: \"warp\" is unknown"},
		{"port = tap:", ":4: port: \"tap:\" names no device"},
		{"port = af_packet:a", ":4: port: a is port 0 already"},
		{"port = pci:eth0", "not a PCI address"},
		{"route = 5:1", ":4: route: there is no port \"1\""},
		{"route = 1,100:0", "not a whole number"},
		{"route = 9-5:0", "runs backwards"},
		{"route = 65536:0", "from 0 to 65535"},
		{"route = 5:0,zz", "not a MAC address"},
		{"route = 5", "not DEST[-LAST]:PORT[,MAC]"},
		{"port-cost = 0:0", "from 1 to 65534"},
		{"cpus = 1,1", "listed twice"},
		{"queue-size = 1000", "power of two"},
		{"lsdb-limit = 2,00", "not a whole number"},
		{"time-scale = 0", ":4: time-scale: \"0\" is not a number"},
		{"ping-interval = 20",
		 "neighbor-timeout (15 s) is shorter than ping-interval (20 s)"},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		char text[128];
		int size = snprintf(text, sizeof(text), "id = 1\r\n\r\nport = tap:a\r\n%s\r\n",
				    cases[i][0]);

		assert_false(LOAD("--config", (char *)file_with(text, size)));
		assert_contains(error.text, cases[i][1]);
	}
}

TEST(a_mistake_in_the_flags_names_the_flag)
{
	assert_false(LOAD("--port", "tap:a"));
	assert_contains(error.text, "no id is set");
	assert_false(LOAD("--id", "1"));
	assert_contains(error.text, "no port is set");
	assert_false(LOAD("--id", "--port", "tap:a"));
	assert_contains(error.text, "--id needs a value");
	assert_false(LOAD("--id", "-1", "--port", "tap:a"));
	assert_contains(error.text, "--id: \"-1\" is not a whole number");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(an_untidy_file_reads_like_a_clean_one),
		cmocka_unit_test(a_key_may_follow_a_heading_and_a_comment_a_value),
		cmocka_unit_test(quotes_may_be_curled_and_may_hold_a_comment_mark),
		cmocka_unit_test(flags_win_and_replace_lists),
		cmocka_unit_test(a_mistake_in_a_file_gets_its_line_and_cause),
		cmocka_unit_test(a_mistake_in_the_flags_names_the_flag),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
