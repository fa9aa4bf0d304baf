/* Tells the daemon what a cgroup is called. /proc/PID/cgroup would too, but a reader of that waits
 * for a lock whose holder we may be holding back. */
#pragma once

#include "table.bpf.h"

/* Fills in shared.cgroup from its id. Returns whether there is such a cgroup. */
SEC("syscall")
int name_cgroup(void) {
  struct cgroup* group = bpf_cgroup_from_id(shared.cgroup.id);
  if (!group) {
    return false;
  }
  bpf_probe_read_kernel_str(shared.cgroup.name, sizeof shared.cgroup.name,
                            BPF_CORE_READ(group, kn, name));
  struct cgroup* parent = bpf_cgroup_ancestor(group, group->level - 1);
  bpf_cgroup_release(group);
  if (!parent) {
    return false;
  }
  shared.cgroup.parent_id = parent->kn->id;
  bpf_cgroup_release(parent);
  return true;
}
