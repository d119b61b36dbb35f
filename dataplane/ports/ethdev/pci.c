/* Reads sysfs before DPDK probes a device, because DPDK gives the same error for many causes. */
#include "dataplane/ports/ethdev/pci.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <linux/vfio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "dataplane/platform/locality.h"
#include "dataplane/platform/sysfs.h"

#define DEVICE "/sys/bus/pci/devices/%s"

enum { VENDOR_MELLANOX = 0x15b3, CLASS_SATA = 0x0106, CLASS_NETWORK = 0x02 };

bool pci_parse_address(const char *devargs, char address[PCI_PRI_STR_SIZE])
{
	struct rte_pci_addr parsed;
	char text[32];

	snprintf(text, sizeof(text), "%.*s", (int)strcspn(devargs, ","), devargs);
	if (rte_pci_addr_parse(text, &parsed) != 0)
		return false;
	rte_pci_device_name(&parsed, address, PCI_PRI_STR_SIZE);
	return true;
}

bool pci_is_present(const char *address)
{
	return sysfs_number(-1, DEVICE "/vendor", address) >= 0;
}

bool pci_is_bound(const char *address)
{
	char driver[SYSFS_TEXT_SIZE];

	return sysfs_link(driver, DEVICE "/driver", address);
}

bool pci_has_vfio_nic(void)
{
	glob_t classes = {0};
	bool found = false;

	glob("/sys/bus/pci/drivers/vfio-pci/*/class", GLOB_NOSORT, NULL, &classes);
	for (size_t i = 0; i < classes.gl_pathc; i++)
		found |= sysfs_number(0, "%s", classes.gl_pathv[i]) >> 16 == CLASS_NETWORK;
	globfree(&classes);
	return found;
}

/* Some NICs claim an odd class, so only those that cannot be one are refused. */
static bool check_class(const struct pci_nic *nic, struct error *error)
{
	static const char *const kinds[256] = {
		[0x01] = "storage controller", [0x03] = "display controller",
		[0x04] = "multimedia device",  [0x06] = "bridge",
		[0x07] = "serial device",      [0x09] = "input device",
		[0x0c] = "bus controller",     [0x0d] = "wireless device",
	};
	const long class = sysfs_number(0, DEVICE "/class", nic->address) >> 8 & 0xffff;
	const char *kind = class == CLASS_SATA ? "SATA controller" : kinds[class >> 8];

	return !kind ||
	       FAIL(error,
		    "it is a %s, not a network device; \"dpdk-devbind.py --status\" lists those",
		    kind);
}

/* The first process that has the file open, or 0 if we can see none. */
static pid_t find_holder(const char *path)
{
	glob_t descriptors = {0};
	pid_t holder = 0;

	glob("/proc/[0-9]*/fd/*", GLOB_NOSORT, NULL, &descriptors);
	for (size_t i = 0; !holder && i < descriptors.gl_pathc; i++) {
		char target[256] = "";

		if (readlink(descriptors.gl_pathv[i], target, sizeof(target) - 1) > 0 &&
		    strcmp(target, path) == 0)
			holder =
				(pid_t)strtol(descriptors.gl_pathv[i] + strlen("/proc/"), NULL, 10);
	}
	globfree(&descriptors);
	return holder;
}

static bool fail_as_held(pid_t holder, const char *what, struct error *error)
{
	char name[SYSFS_TEXT_SIZE], who[SYSFS_TEXT_SIZE + 32] = "";

	if (holder && sysfs_text(name, "/proc/%d/comm", holder))
		snprintf(who, sizeof(who), ", %s (pid %d)", name, holder);
	return FAIL(error, "%s is in use by another process%s; stop that, or choose another NIC",
		    what, who);
}

static bool fail_to_open(const char *path, struct error *error)
{
	return FAIL(error,
		    "cannot open %s: %s; run as root, or give this user or service access to it",
		    path, strerror(errno));
}

static bool fail_as_shared_group(const struct pci_nic *nic, struct error *error)
{
	char pattern[128], driver[SYSFS_TEXT_SIZE];
	glob_t members = {0};

	error_set(error,
		  "its IOMMU group has a device that is not bound to vfio-pci; bind that too");
	snprintf(pattern, sizeof(pattern), DEVICE "/iommu_group/devices/*", nic->address);
	glob(pattern, 0, NULL, &members);
	for (size_t i = 0; i < members.gl_pathc; i++)
		if (sysfs_link(driver, "%s/driver", members.gl_pathv[i]) &&
		    !strstr("vfio-pci pci-stub pcieport", driver))
			error_set(error,
				  "its IOMMU group also holds %s, which the kernel's %s driver "
				  "has; unbind that, or move the NIC to another slot",
				  basename(members.gl_pathv[i]), driver);
	globfree(&members);
	return false;
}

static bool check_vfio(struct pci_nic *nic, struct error *error)
{
	struct vfio_group_status status = {.argsz = sizeof(status)};
	char group[SYSFS_TEXT_SIZE], path[SYSFS_TEXT_SIZE + 32];

	sysfs_link(group, DEVICE "/iommu_group", nic->address);
	snprintf(path, sizeof(path), "/dev/vfio/noiommu-%s", group);
	nic->binding = access(path, F_OK) == 0 ? PCI_VFIO_NO_IOMMU : PCI_VFIO;
	if (nic->binding == PCI_VFIO)
		snprintf(path, sizeof(path), "/dev/vfio/%s", group);
	const int fd = open(path, O_RDWR | O_CLOEXEC);

	if (fd < 0 && errno != EBUSY)
		return fail_to_open(path, error);
	if (fd < 0) {
		const pid_t holder = find_holder(path);

		/* Another of our ports may be in the same group. */
		return holder == getpid() || fail_as_held(holder, "it, or its IOMMU group,", error);
	}
	const bool is_viable = ioctl(fd, VFIO_GROUP_GET_STATUS, &status) < 0 ||
			       status.flags & VFIO_GROUP_FLAGS_VIABLE;

	close(fd);
	return is_viable || fail_as_shared_group(nic, error);
}

static bool check_device_file(const char *directory, const char *name, struct error *error)
{
	char path[2 * SYSFS_TEXT_SIZE];

	snprintf(path, sizeof(path), "%s/%s", directory, name);
	return access(path, R_OK | W_OK) == 0 || fail_to_open(path, error);
}

static bool check_uio(struct pci_nic *nic, struct error *error)
{
	char name[SYSFS_TEXT_SIZE];

	nic->binding = PCI_UIO;
	if (!sysfs_find(name, DEVICE "/uio/uio*", nic->address) ||
	    check_device_file("/dev", name, error))
		return true;
	return FAIL_IN(error, "uio needs root, and under systemd the drop-in uio.conf");
}

static bool check_bifurcated(struct pci_nic *nic, const char *driver, struct error *error)
{
	char name[SYSFS_TEXT_SIZE];

	nic->binding = PCI_BIFURCATED;
	if (!sysfs_find(name, DEVICE "/infiniband_verbs/uverbs*", nic->address))
		return FAIL(error,
			    "DPDK reaches it through /dev/infiniband, where it is missing; run "
			    "\"modprobe -a ib_uverbs %.4s_ib\"",
			    driver);
	return check_device_file("/dev/infiniband", name, error);
}

static bool fail_as_unbound(const struct pci_nic *nic, const char *driver, struct error *error)
{
	char name[SYSFS_TEXT_SIZE], state[3 * SYSFS_TEXT_SIZE] = "it is bound to no driver";
	const bool has_interface = sysfs_find(name, DEVICE "/net/*", nic->address) ||
				   sysfs_find(name, DEVICE "/virtio*/net/*", nic->address);

	if (*driver)
		snprintf(state, sizeof(state), "the kernel's %s driver has it%s%s", driver,
			 has_interface ? ", as " : "", name);
	if (!sysfs_link(name, DEVICE "/iommu_group", nic->address))
		return FAIL(error,
			    "%s, and it is behind no IOMMU, which vfio-pci needs; turn that on in "
			    "the firmware and boot with intel_iommu=on, or run \"modprobe "
			    "uio_pci_generic; dpdk-devbind.py --bind=uio_pci_generic %s\"",
			    state, nic->address);
	return FAIL(error, "%s; run \"modprobe vfio-pci; dpdk-devbind.py --bind=vfio-pci %s\"",
		    state, nic->address);
}

static bool check_binding(struct pci_nic *nic, struct error *error)
{
	char driver[SYSFS_TEXT_SIZE];

	sysfs_link(driver, DEVICE "/driver", nic->address);
	if (strcmp(driver, "mlx5_core") == 0 || strcmp(driver, "mlx4_core") == 0 ||
	    strcmp(driver, "mana") == 0)
		return check_bifurcated(nic, driver, error);
	if (nic->vendor == VENDOR_MELLANOX)
		return FAIL(error,
			    "a Mellanox NIC must stay on its kernel driver; run \"dpdk-devbind.py "
			    "--bind=mlx5_core %s\", or mlx4_core for a ConnectX-3",
			    nic->address);
	if (strcmp(driver, "vfio-pci") == 0)
		return check_vfio(nic, error);
	if (strcmp(driver, "uio_pci_generic") == 0 || strcmp(driver, "igb_uio") == 0)
		return check_uio(nic, error);
	return fail_as_unbound(nic, driver, error);
}

bool pci_examine(struct pci_nic *nic, struct error *error)
{
	if (!pci_is_present(nic->address))
		return FAIL(
			error,
			"no such PCI device; see \"dpdk-devbind.py --status\" for the addresses");
	const long node = sysfs_number(ANY_NODE, DEVICE "/numa_node", nic->address);

	nic->node = node >= 0 && node < MAX_NUMA_NODES ? (int)node : ANY_NODE;
	nic->vendor = sysfs_number(0, DEVICE "/vendor", nic->address);
	nic->model = sysfs_number(0, DEVICE "/device", nic->address);
	return check_class(nic, error) && check_binding(nic, error);
}

int pci_lock(const struct pci_nic *nic, struct error *error)
{
	char path[64];

	snprintf(path, sizeof(path), DEVICE, nic->address);
	const int fd = open(path, O_RDONLY | O_CLOEXEC);

	if (fd < 0) {
		fail_to_open(path, error);
		return -1;
	}
	if (flock(fd, LOCK_EX | LOCK_NB) == 0)
		return fd;
	char *real_path = realpath(path, NULL);

	close(fd);
	fail_as_held(real_path ? find_holder(real_path) : 0, "it", error);
	free(real_path);
	return -1;
}
