#include "tools/trace/capture/ftrace.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <bit>
#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <thread>
#include <utility>
#include <vector>

#include "support/error.h"
#include "support/fd.h"
#include "support/files.h"
#include "support/open_files.h"
#include "support/text.h"
#include "tools/trace/capture/decoder.h"
#include "tools/trace/capture/libtracefs.h"
#include "tools/trace/capture/machine.h"
#include "tools/trace/syntax.h"

namespace coolsched::trace {
namespace {

constexpr std::string_view kInstancePrefix = "coolsched-record-";

void remove_instance(tracefs_instance* instance) {
  tracefs_instance_destroy(instance);
  tracefs_instance_free(instance);
}

using Instance = Owned<tracefs_instance, remove_instance>;

[[noreturn]] void fail_to(std::string_view what) {
  const int error = errno;
  const char* fix = "use a kernel with ftrace, and mount tracefs on /sys/kernel/tracing";
  if (::geteuid() != 0) {
    fix = "run `coolctl record` as root";
  } else if (error == ENOMEM) {
    fix = "give a smaller --buffer";
  }
  throw Failure(fmt::format("cannot {}: {}; {}", what, errno_text(error), fix));
}

// A recorder that was killed outright leaves its instance tracing. One that is at work has files
// open in its own, and the kernel refuses to remove that.
void remove_abandoned_instances(const std::filesystem::path& folder) {
  for (const int pid : numbered_entries(folder, kInstancePrefix)) {
    if (pid == ::getpid() || !std::filesystem::exists(fmt::format("/proc/{}", pid))) {
      ::rmdir((folder / fmt::format("{}{}", kInstancePrefix, pid)).c_str());
    }
  }
}

Instance make_instance() {
  tracefs_set_loglevel(TEP_LOG_NONE);
  const char* folder = tracefs_tracing_dir();
  if (folder == nullptr) {
    fail_to("find tracefs");
  }
  remove_abandoned_instances(std::filesystem::path(folder) / "instances");
  Instance instance(
      tracefs_instance_create(fmt::format("{}{}", kInstancePrefix, ::getpid()).c_str()));
  if (!instance) {
    fail_to(fmt::format("make an ftrace instance in {}", folder));
  }
  return instance;
}

std::string read_file_of(tracefs_instance* instance, const std::string& file) {
  const Owned<char, std::free> text(tracefs_instance_file_read(instance, file.c_str(), nullptr));
  return text ? text.get() : "";
}

// Only the events that we need, and not how the kernel prints them: parsing the rest takes long on
// a slow machine.
Owned<tep_handle, tep_free> load_formats(tracefs_instance* instance) {
  Owned<tep_handle, tep_free> tep(tep_alloc());
  const auto endian = std::endian::native == std::endian::big ? TEP_BIG_ENDIAN : TEP_LITTLE_ENDIAN;
  tep_set_file_bigendian(tep.get(), endian);
  tep_set_local_bigendian(tep.get(), endian);
  std::string header = read_file_of(instance, "events/header_page");
  tep_parse_header_page(tep.get(), header.data(), header.size(), sizeof(long));
  for (const std::string& event : RecordDecoder::event_names()) {
    std::string format = read_file_of(instance, fmt::format("events/{}/format", event));
    format = format.substr(0, format.find("print fmt:")) + "print fmt: \"\"\n";
    tep_parse_event(tep.get(), format.data(), format.size(),
                    event.substr(0, event.find('/')).c_str());
  }
  return tep;
}

// A page's header has the kernel's word size, which need not be ours.
Owned<kbuffer, kbuffer_free> make_page_reader(tep_handle* formats) {
  const auto word = tep_get_header_page_size(formats) == 8 ? KBUFFER_LSIZE_8 : KBUFFER_LSIZE_4;
  return {kbuffer_alloc(word, KBUFFER_ENDIAN_SAME_AS_HOST), {}};
}

}  // namespace

class Ftrace::Session {
 public:
  explicit Session(size_t buffer_kib)
      : instance_(make_instance()),
        formats_(load_formats(instance_.get())),
        decoder_(formats_.get()),
        reader_(make_page_reader(formats_.get())),
        page_(static_cast<size_t>(tep_get_sub_buffer_size(formats_.get()))) {
    set("tracing_on", "0");
    set("trace_clock", "mono");
    // An instance starts with the top level's options. Only overwriting marks where a loss was.
    set("options/overwrite", "1");
    set("options/stacktrace", "0");
    set("options/userstacktrace", "0");
    // A buffer's file polls as readable from this part full.
    set("options/block", "0");
    set("buffer_percent", "25");
    set("buffer_size_kb", std::to_string(buffer_kib + kSpareKib));
    open_cpus();
    for (const std::string& event : RecordDecoder::event_names()) {
      set(fmt::format("events/{}/enable", event), "1");
    }
    set("tracing_on", "1");
    // Resizing runs a worker on every CPU. So each has a switch that shows who was on it, even if
    // one task then keeps it to the end.
    set("buffer_size_kb", std::to_string(buffer_kib));
    // Only now, since the kernel notes no event while it resizes.
    started_ = monotonic_now();
    first_frequencies_ = read_frequencies(started_);
  }

  void drain(Nanos time, TraceWriter& writer) {
    for (const FrequencyEvent& event : std::exchange(first_frequencies_, {})) {
      writer.add(event, ::getpid());
    }
    for (CpuBuffer& cpu : cpus_) {
      // A CPU may write faster than we read, so stop at `time` and not only when it is empty.
      while (cpu.latest <= time && ::read(cpu.file.get(), page_.data(), page_.size()) > 0) {
        read_page(cpu, writer);
      }
    }
  }

  void stop() { set("tracing_on", "0"); }

  [[nodiscard]] std::vector<int> fds() const {
    std::vector<int> fds;
    fds.reserve(cpus_.size());
    for (const CpuBuffer& cpu : cpus_) {
      fds.push_back(cpu.file.get());
    }
    return fds;
  }

  [[nodiscard]] Nanos started() const { return started_; }
  [[nodiscard]] std::uint64_t events() const { return events_; }

  // A page has not always room for the count of what was lost before it, so ask the totals.
  [[nodiscard]] std::uint64_t lost() const {
    std::uint64_t lost = 0;
    for (const CpuBuffer& cpu : cpus_) {
      lost += overrun_of(cpu.number);
    }
    return lost;
  }

 private:
  static constexpr size_t kSpareKib = 128;

  struct CpuBuffer {
    int number = 0;
    Fd file;
    Nanos latest{};
    std::uint64_t lost = 0;
  };

  void set(const std::string& file, const std::string& value) {
    if (tracefs_instance_file_write(instance_.get(), file.c_str(), value.c_str()) < 0) {
      fail_to(fmt::format("set ftrace's {} to {}", file, value));
    }
  }

  // One that has never been online has no buffer.
  void open_cpus() {
    const Nanos now = monotonic_now();
    const long count = std::min<long>(::sysconf(_SC_NPROCESSORS_CONF), kMaxCpus);
    make_room_for_files(static_cast<size_t>(count), fmt::format("a trace of {} CPUs", count));
    for (int cpu = 0; cpu < count; ++cpu) {
      const std::string path = fmt::format("per_cpu/cpu{}/trace_pipe_raw", cpu);
      if (Fd file{tracefs_instance_file_open(instance_.get(), path.c_str(),
                                             O_RDONLY | O_NONBLOCK | O_CLOEXEC)}) {
        cpus_.push_back({cpu, std::move(file), now});
      } else if (errno != ENOENT && errno != ENODEV) {
        fail_to(fmt::format("open the trace buffer of CPU {}", cpu));
      }
    }
  }

  void read_page(CpuBuffer& cpu, TraceWriter& writer) {
    kbuffer* reader = reader_.get();
    kbuffer_load_subbuffer(reader, page_.data());
    if (kbuffer_missed_events(reader) != 0) {
      const std::uint64_t total = overrun_of(cpu.number);
      writer.add_lost({cpu.latest, cpu.number}, total - std::exchange(cpu.lost, total));
    }
    unsigned long long time = 0;
    for (void* record = kbuffer_read_event(reader, &time); record != nullptr;
         record = kbuffer_next_event(reader, &time)) {
      cpu.latest = Nanos(time);
      decoder_.decode(
          {cpu.latest, cpu.number},
          {static_cast<const char*>(record), static_cast<size_t>(kbuffer_event_size(reader))},
          writer);
      ++events_;
    }
  }

  [[nodiscard]] std::uint64_t overrun_of(int cpu) const {
    constexpr std::string_view kKey = "overrun:";
    const std::string stats =
        read_file_of(instance_.get(), fmt::format("per_cpu/cpu{}/stats", cpu));
    for (const std::string_view line : split(stats, '\n')) {
      if (line.starts_with(kKey)) {
        return parse_integer<std::uint64_t>(trim(line.substr(kKey.size()))).value_or(0);
      }
    }
    return 0;
  }

  // First, so that it goes last: the kernel keeps an instance that has open files.
  Instance instance_;
  Owned<tep_handle, tep_free> formats_;
  RecordDecoder decoder_;
  Owned<kbuffer, kbuffer_free> reader_;
  std::vector<char> page_;
  std::vector<CpuBuffer> cpus_;
  Nanos started_{};
  std::vector<FrequencyEvent> first_frequencies_;
  std::uint64_t events_ = 0;
};

Ftrace::Ftrace(size_t buffer_kib_per_cpu)
    : session_(std::make_unique<Session>(buffer_kib_per_cpu)) {}

Ftrace::~Ftrace() = default;

void Ftrace::drain(Nanos time, TraceWriter& writer) {
  session_->drain(time, writer);
}

void Ftrace::stop() {
  session_->stop();
}

void Ftrace::clean_up_after(pid_t process) {
  const char* folder = tracefs_tracing_dir();
  if (folder == nullptr) {
    return;
  }
  const std::string path = fmt::format("{}/instances/{}{}", folder, kInstancePrefix, process);
  // A dying process may still have files open there.
  for (int tries = 0; tries < 40 && ::rmdir(path.c_str()) != 0 && errno == EBUSY; ++tries) {
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  }
}

std::vector<int> Ftrace::fds() const {
  return session_->fds();
}

Nanos Ftrace::started() const {
  return session_->started();
}

std::uint64_t Ftrace::events() const {
  return session_->events();
}

std::uint64_t Ftrace::lost() const {
  return session_->lost();
}

}  // namespace coolsched::trace
