/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/json_text.h"

#include <stdlib.h>
#include <string.h>

json_t *
json_text(const char *text)
{
	json_t *string = json_string(text);
	char *ascii = string == NULL ? strdup(text) : NULL;

	if (ascii == NULL)
		return string;
	for (char *c = ascii; *c != '\0'; c++)
		if ((unsigned char)*c >= 0x80)
			*c = '?';
	string = json_string(ascii);
	free(ascii);
	return string;
}
