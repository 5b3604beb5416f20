/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/command.h"
#include "test/support/check.h"

static const char *
split(const char *line)
{
	static char joined[TEXT_LINE_MAX];
	static struct error error;
	struct words words;
	size_t len = 0;

	if (words_split(&words, line, strlen(line), &error) != 0)
		return error.text;
	joined[0] = '\0';
	for (unsigned int i = 0; i < words.count; i++)
		len += snprintf(joined + len, sizeof(joined) - len, "<%s>", words.word[i]);
	return joined;
}

TEST(words_split_at_any_blank)
{
	CHECK_TEXT(split("\xef\xbb\xbfrole\tadd\xc2\xa0itr \xa0x# why \"\r"),
		   "<role><add><itr><x>");
	CHECK_TEXT(split("a \"b #c\" \"\" \"\\\"\\\\\" \xc3\xa0"), "<a><b #c><><\"\\><\xc3\xa0>");
	CHECK_TEXT(split("a \"b"), "a quotation mark is not closed");
}

TEST(quoted_words_split_back)
{
	static const char alphabet[] = "abx0 \"\\#\t\n\xa0";
	uint64_t seed = 1;

	for (unsigned int round = 0; round < 2000; round++) {
		char word[8] = "", line[TEXT_LINE_MAX] = "x";
		struct words words;
		struct error error;

		for (unsigned int i = random_below(&seed, sizeof(word)); i-- > 0;)
			word[i] = alphabet[random_below(&seed, sizeof(alphabet) - 1)];
		words_quote(line, word);
		CHECK(words_split(&words, line, strlen(line), &error) == 0 && words.count == 2);
		CHECK_TEXT(words.word[1], word);
	}
}

/* The code that walks the table relies on these. */
TEST(command_table_is_well_formed)
{
	const struct command *c;

	for (unsigned int i = 0; (c = command_at(i)) != NULL; i++) {
		CHECK(command_named(c->words) == c && c->help != NULL);
		if (c->kind == COMMAND_OBJECT)
			CHECK(c->add && c->del &&
			      (c->params[0].flags & (BARE | KEY)) == (BARE | KEY));
		else if (c->kind == COMMAND_SETTING)
			CHECK((c->set || c->add) && (c->params[0].flags & (BARE | KEY)) == BARE);
		else
			CHECK(c->run != NULL);
		CHECK(c->needs == NULL || (c->check && c->needs[strlen(c->needs) - 1] == ' '));
		for (unsigned int p = 1; p < command_param_count(c); p++)
			CHECK(!(c->params[p].flags & BARE) || (c->params[p - 1].flags & BARE));
	}
}
