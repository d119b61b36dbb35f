/* What the kernel says of a PCI device, and why DPDK cannot have it. */
#pragma once

#include <rte_pci.h>

#include "common/text/error.h"

enum pci_binding {
	PCI_VFIO,
	PCI_VFIO_NO_IOMMU,
	PCI_UIO,
	PCI_BIFURCATED, /* it stays on its kernel driver, which DPDK works through */
};

struct pci_nic {
	char address[PCI_PRI_STR_SIZE]; /* in full, as sysfs and DPDK spell it */
	enum pci_binding binding;
	int node;
	unsigned vendor, model;
};

/* Whether device arguments begin with a PCI address, in any spelling. */
bool pci_parse_address(const char *devargs, char address[PCI_PRI_STR_SIZE]);

bool pci_is_present(const char *address);
bool pci_is_bound(const char *address);

/* Whether any network device of the machine is bound to vfio-pci. */
bool pci_has_vfio_nic(void);

/* Fills in the rest from nic->address, or names what keeps DPDK from the device. */
bool pci_examine(struct pci_nic *nic, struct error *error);

/* uio lets any number of processes drive one NIC. Returns a descriptor that keeps other gsr
 * processes off it, or -1. */
int pci_lock(const struct pci_nic *nic, struct error *error);
