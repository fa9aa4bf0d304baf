// libtracefs and libtraceevent, whose headers do not all say that they are C.
#pragma once

#include <memory>

// Version 1.6 passes 0 for an enum in an inline function that we never call. This lets it compile.
struct tracefs_instance;
struct tracefs_hist;
int tracefs_hist_command(tracefs_instance* instance, tracefs_hist* histogram, int command);

extern "C" {
#include <event-parse.h>
#include <kbuffer.h>
#include <tracefs.h>
}

namespace coolsched::trace {

template <auto kRelease>
struct Releaser {
  void operator()(auto* object) const { kRelease(object); }
};

template <typename Object, auto kRelease>
using Owned = std::unique_ptr<Object, Releaser<kRelease>>;

}  // namespace coolsched::trace
