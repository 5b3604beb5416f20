/* SPDX-License-Identifier: BSD-3-Clause */
/* What ports, bonds and VLANs require of each other. */
#include <net/if.h>
#include <strings.h>

#include <rte_ethdev.h>

#include "commands/network/instances.h"
#include "commands/network/interfaces.h"
#include "config/index.h"
#include "config/unparsed.h"
#include "table/tables.h"

#define VLANS_MAX (IFACES_MAX - RTE_MAX_ETHPORTS)

static const char *const kinds[] = {"port", "bond", "vlan"};

static bool
find_named(const struct config *config, const char *kind, const char *name, struct args *found)
{
	struct statement_walk walk;

	statement_walk_begin(&walk, config, command_named(kind),
			     &(struct value){.given = true, .text = name});
	if (!statement_walk_next(&walk))
		return false;
	*found = walk.args;
	return true;
}

struct member_names
bond_member_names(const struct args *bond)
{
	const char *at = arg(bond, "members")->text;
	struct member_names members = {0};

	do {
		size_t len = strcspn(at, ",");

		if (len == 0 || len > IFACE_NAME_MAX || members.count == BOND_MEMBERS_MAX)
			return (struct member_names){0};
		memcpy(members.names[members.count++], at, len);
		at += len;
	} while (*at++ != '\0');
	return members;
}

/* The bond that has the port and comes before that line, or NULL. */
static const char *
bond_of(const struct config *config, const char *port, unsigned int before)
{
	struct statement_walk bond;

	STATEMENT_FOREACH(bond, config, command_named("bond"), NULL) {
		struct member_names members = bond_member_names(&bond.args);

		for (unsigned int i = 0; i < members.count && bond.args.line < before; i++)
			if (strcmp(members.names[i], port) == 0)
				return arg(&bond.args, "name")->text;
	}
	return NULL;
}

static int
no_such_port(const struct config *config, const char *name, struct error *error)
{
	for (unsigned int i = 0; i < RTE_DIM(kinds); i++)
		if (unparsed_has(config, kinds[i], name))
			return error_follows(error);
	return error_set(error, "there is no port %s: add it with `port add %s device DEVARGS`",
			 name, name);
}

static int
find_interface(const struct config *config, const char *name, struct args *found,
	       struct error *error)
{
	const char *bond = bond_of(config, name, UINT_MAX);

	if (bond != NULL)
		return error_set(error, "port %s is a member of bond %s: name that instead", name,
				 bond);
	for (unsigned int i = 0; i < RTE_DIM(kinds); i++)
		if (find_named(config, kinds[i], name, found))
			return 0;
	return no_such_port(config, name, error);
}

int
interface_instance(const struct config *config, const struct value *name, uint32_t *iid,
		   struct error *error)
{
	struct args found;

	if (find_interface(config, name->text, &found, error) != 0)
		return -1;
	*iid = arg(&found, "iid")->number;
	return 0;
}

/* A VLAN with none of its own has that of what it lies on. 0 if that is not found. */
static unsigned int
mtu_of(const struct config *config, struct args iface)
{
	struct error ignored;

	for (unsigned int tags = 0; arg(&iface, "mtu")->number == 0; tags++)
		if (tags == VLAN_TAGS_MAX ||
		    find_interface(config, arg(&iface, "port")->text, &iface, &ignored) != 0)
			return 0;
	return arg(&iface, "mtu")->number;
}

unsigned int
interface_tap_mtu(const struct config *config, const char *name)
{
	struct error ignored;
	struct args found;

	if (find_interface(config, name, &found, &ignored) != 0 || !arg(&found, "linux")->given)
		return 0;
	return mtu_of(config, found);
}

static bool
gives(const struct args *args, const char *param, const char *text)
{
	return arg(args, param)->given && strcmp(arg(args, param)->text, text) == 0;
}

static int
check_linux_name(const char *name, struct error *error)
{
	static const char *const reserved[] = {".", "..", "all", "default"};

	if (strlen(name) >= IFNAMSIZ || strpbrk(name, "%/: \t\n\v\f\r\xa0") != NULL)
		return error_set(error,
				 "a Linux interface's name has at most %u characters, and no "
				 "blank, '%%', '/' or ':'",
				 IFNAMSIZ - 1);
	for (unsigned int i = 0; i < RTE_DIM(reserved); i++)
		if (strcmp(name, reserved[i]) == 0)
			return error_set(error, "Linux allows no interface named '%s'", name);
	return 0;
}

/* True if a statement's device is a net_tap with the name of another's `linux` tap. */
static bool
takes_taps_name(const struct args *port, const struct args *with_tap)
{
	return command_keyword(port->command, "device") != NULL && arg(with_tap, "linux")->given &&
	       port_makes_interface(arg(port, "device")->text, arg(with_tap, "linux")->text);
}

/* Against an earlier statement, or against itself. */
static int
check_taps(const struct args *args, const struct args *other, struct error *error)
{
	const struct value *tap = arg(args, "linux");

	if (other->line < args->line && tap->given && gives(other, "linux", tap->text))
		return error_set(error, "%s is already the tap of %s", tap->text,
				 arg(other, "name")->text);
	if (takes_taps_name(args, other) || takes_taps_name(other, args))
		return error_set(
			error,
			"a `linux` tap and a net_tap device have one name: change it here or for %s",
			arg(other, "name")->text);
	return 0;
}

static bool
index_by_tap(const struct config *config __rte_unused, const struct args *args,
	     struct index_key *key)
{
	*key = (struct index_key){0};
	if (arg(args, "linux")->given)
		snprintf((char *)key->bytes, sizeof(key->bytes), "%s", arg(args, "linux")->text);
	return arg(args, "linux")->given;
}

static int
check_names(const struct config *config, const struct args *args, struct error *error)
{
	const struct value *tap = arg(args, "linux");
	const char *name = arg(args, "name")->text;
	struct statement_walk other;
	struct index_key key;

	if (strcasecmp(name, "all") == 0)
		return error_set(error, "`all` stands for every port: choose another name");
	if (tap->given && (check_linux_name(tap->text, error) != 0 ||
			   check_routed(config, arg(args, "iid")->number, error) != 0))
		return -1;
	for (unsigned int i = 0; i < RTE_DIM(kinds); i++) {
		if (find_named(config, kinds[i], name, &other.args) && other.args.line < args->line)
			return error_set(error, "there is already a %s %s", kinds[i], name);
		if (!tap->given && args->command != command_named("port"))
			continue;
		statement_walk_begin(&other, config, command_named(kinds[i]), NULL);
		/* Only a port has a device, whose name may be a tap's too. */
		if (args->command != command_named("port") && strcmp(kinds[i], "port") != 0 &&
		    index_by_tap(config, args, &key))
			statement_walk_narrow(&other, config, index_by_tap, &key, &key);
		while (statement_walk_next(&other))
			if (other.args.line <= args->line &&
			    check_taps(args, &other.args, error) != 0)
				return -1;
	}
	return 0;
}

/* Those of DPDK's other buses, such as dpni.1, look the same, but EAL has probed them. */
static bool
names_linux_interface(const char *name)
{
	static const char *const virtual_devices[] = {"net_", "eth_", "virtio_user"};
	uint16_t id;

	for (size_t i = 0; i < RTE_DIM(virtual_devices); i++)
		if (strncmp(name, virtual_devices[i], strlen(virtual_devices[i])) == 0)
			return false;
	if (name[0] == '\0' || strlen(name) >= IFNAMSIZ || strpbrk(name, ":=/") != NULL)
		return false;
	return rte_eth_dev_count_total() == 0 || rte_eth_dev_get_port_by_name(name, &id) != 0;
}

struct value_text
port_devargs(const struct args *port)
{
	const char *device = arg(port, "device")->text;
	int len = (int)port_device_name_len(device);
	struct value_text text;

	snprintf(text.s, sizeof(text.s), "%.*s", len, device);
	if (names_linux_interface(text.s))
		snprintf(text.s, sizeof(text.s), "net_af_%s_%.*s,iface=%s",
			 arg(port, "shared")->given ? "xdp" : "packet", len, device, device);
	else
		snprintf(text.s, sizeof(text.s), "%s", device);
	return text;
}

static bool
is_af_xdp(const struct args *port)
{
	return strncmp(port_devargs(port).s, "net_af_xdp", strlen("net_af_xdp")) == 0;
}

static int
check_ethdev_count(const struct config *config, const struct args *args, struct error *error)
{
	struct args port = {command_named("port"), .line = args->line};
	struct args bond = {command_named("bond"), .line = args->line};

	if (config_count_earlier(config, &port, false) +
		    config_count_earlier(config, &bond, false) <
	    RTE_MAX_ETHPORTS)
		return 0;
	return error_set(error, "DPDK allows at most %u ports and bonds", RTE_MAX_ETHPORTS);
}

int
port_check(const struct config *config, const struct args *args, struct error *error)
{
	const char *device = arg(args, "device")->text;
	const struct value_text devargs = port_devargs(args);
	size_t len = port_device_name_len(device);
	struct statement_walk other;

	if (len == 0 || len >= RTE_ETH_NAME_MAX_LEN)
		return error_set(error, "DEVARGS must begin with a device's name or PCI address");
	if (check_ethdev_count(config, args, error) != 0)
		return -1;
	if (arg(args, "shared")->given &&
	    (!is_af_xdp(args) || arg(args, "mac")->given || arg(args, "linux")->given))
		return error_set(error, "`shared` is for a net_af_xdp device, with no `mac` and no "
					"`linux`: the kernel keeps the NIC");
	if (arg(args, "shared")->given &&
	    check_routed(config, arg(args, "iid")->number, error) != 0)
		return -1;
	STATEMENT_FOREACH_EARLIER(other, config, args, NULL) {
		const struct value_text taken = port_devargs(&other.args);

		if (port_same_device(taken.s, devargs.s))
			return error_set(error, "device %.*s is already port %s", (int)len, device,
					 arg(&other.args, "name")->text);
		if (port_same_interface(taken.s, devargs.s))
			return error_set(error, "port %s already has that `iface`",
					 arg(&other.args, "name")->text);
	}
	return check_names(config, args, error);
}

/* A later statement that names the member fails its own check. */
static int
check_member(const struct config *config, const struct args *bond, const char *name,
	     struct error *error)
{
	static const char *const users[] = {"vlan", "address", "neighbor", "route", "shutdown"};
	const char *other = bond_of(config, name, bond->line);
	struct statement_walk user;
	struct args port;

	if (!find_named(config, "port", name, &port))
		return unparsed_has(config, "port", name) ? 0 : no_such_port(config, name, error);
	if (other != NULL)
		return error_set(error, "port %s is already a member of bond %s", name, other);
	if (arg(&port, "linux")->given)
		return error_set(error, "port %s has a tap: give `linux` to the bond instead",
				 name);
	if (is_af_xdp(&port))
		return error_set(error, "port %s is af_xdp, which cannot be bonded", name);
	for (unsigned int i = 0; i < RTE_DIM(users); i++)
		STATEMENT_FOREACH(user, config, command_named(users[i]), NULL)
			if (user.args.line < bond->line && gives(&user.args, "port", name))
				return error_set(error, "port %s is in use: delete its %s first",
						 name, users[i]);
	return 0;
}

int
bond_check(const struct config *config, const struct args *args, struct error *error)
{
	struct member_names members = bond_member_names(args);

	if (members.count == 0)
		return error_set(error, "`members` takes up to %u ports, with commas between them",
				 BOND_MEMBERS_MAX);
	if (check_ethdev_count(config, args, error) != 0)
		return -1;
	for (unsigned int i = 0; i < members.count; i++) {
		for (unsigned int k = 0; k < i; k++)
			if (strcmp(members.names[k], members.names[i]) == 0)
				return error_set(error, "port %s is listed twice",
						 members.names[i]);
		if (check_member(config, args, members.names[i], error) != 0)
			return -1;
	}
	return check_names(config, args, error);
}

static bool
index_by_tag(const struct config *config __rte_unused, const struct args *vlan,
	     struct index_key *key)
{
	*key = index_key_of_number(arg(vlan, "id")->number);
	return true;
}

bool
vlan_is_nested(const struct config *config, const struct args *args)
{
	struct args parent;

	return find_named(config, "vlan", arg(args, "port")->text, &parent);
}

int
vlan_check(const struct config *config, const struct args *args, struct error *error)
{
	const char *port = arg(args, "port")->text;
	struct statement_walk other;
	unsigned int parent_mtu;
	struct args parent;

	if (find_interface(config, port, &parent, error) != 0)
		return -1;
	if (parent.command == args->command && vlan_is_nested(config, &parent))
		return error_set(error, "%s lies on a VLAN itself, and a frame has at most %u tags",
				 port, VLAN_TAGS_MAX);
	parent_mtu = mtu_of(config, parent);
	if (parent_mtu != 0 && arg(args, "mtu")->number > parent_mtu)
		return error_set(error, "%s has an MTU of %u: raise that, or lower this one", port,
				 parent_mtu);
	if (parent.command == command_named("port") && arg(&parent, "shared")->given)
		return error_set(error, "port %s is shared, and its VLANs are the kernel's", port);
	if (config_count_earlier(config, args, false) >= VLANS_MAX)
		return error_set(error, "there can be at most %u VLANs", VLANS_MAX);
	for (statement_walk_like(&other, config, args, NULL, index_by_tag);
	     statement_walk_next(&other);) {
		if (arg(&other.args, "id")->number == arg(args, "id")->number &&
		    gives(&other.args, "port", port))
			return error_set(error, "VLAN %s already has that id on port %s",
					 arg(&other.args, "name")->text, port);
	}
	return check_names(config, args, error);
}
