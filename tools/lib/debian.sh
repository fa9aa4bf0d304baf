# shellcheck shell=bash
# Debian's packages for the scripts in tools/: installing them, and unpacking them privately.

cache=${XDG_CACHE_HOME:-$HOME/.cache}/coolsched
keyring=/usr/share/keyrings/debian-archive-keyring.gpg

say() { printf '%s\n' "$*" >&2; }

die() {
  say "${0##*/}: $*"
  exit 1
}

# Answers --help with the comment at the top of the calling script.
offer_help() {
  [[ ${1:-} == -h || ${1:-} == --help ]] || return 0
  sed -n '2,/^[^#]/s/^# //p' "tools/${0##*/}"
  exit
}

# Prints bookworm or trixie. Fails on any other system.
debian_codename() {
  grep -qsx 'ID=debian' /etc/os-release &&
    sed -n 's/^VERSION_CODENAME=//p' /etc/os-release | grep -xE 'bookworm|trixie'
}

as_root() {
  if ((EUID == 0)); then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo "$@"
  else
    die "this needs root, and there is no sudo. Run it as root and try again: $*"
  fi
}

# Installs those of the named packages that are missing. Off Debian 12 and 13 it lists them.
install_packages() {
  if ! debian_codename >/dev/null; then
    say "This is not Debian 12 or 13, so nothing is installed for you. If the next step fails,"
    say "install your system's equivalents of: $*"
    return
  fi
  local package missing=()
  for package; do
    [[ $(dpkg-query -Wf ' ${db:Status-Status}' "$package" 2>/dev/null) == *' installed'* ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  say "Installing ${missing[*]}"
  # A broken third-party source fails the update, but Debian's own lists arrive all the same.
  as_root apt-get -qq update >&2 || say "apt-get update reported errors; going on."
  as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 \
    install --no-install-recommends "${missing[@]}" >/dev/null ||
    die "could not install ${missing[*]}. See apt's message above."
}

# The Debian mirror that this system already uses, or $COOLSCHED_MIRROR.
debian_mirror() {
  local uri=${COOLSCHED_MIRROR:-} codename
  if [[ -z $uri ]] && codename=$(debian_codename); then
    # shellcheck disable=SC2016 # the format is apt's, not the shell's
    uri=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' "Release: $codename" |
      sed -n 1p)
  fi
  [[ -n $uri ]] || die "no Debian mirror among apt's sources. Set COOLSCHED_MIRROR to one's URL."
  echo "$uri"
}

# use_suite SUITE FOLDER [ARCH]: sets $apt to the options of an apt state in FOLDER that knows SUITE
# alone. It needs no root and leaves the system's sources as they are.
use_suite() {
  local mirror architecture
  command -v apt-get >/dev/null || die "fetching from Debian's $1 needs apt. Install it."
  mirror=$(debian_mirror) || exit
  architecture=${3:-$(dpkg --print-architecture)}
  mkdir -p "$2"/{lists,cache/archives}/partial
  echo "deb [signed-by=$keyring] $mirror $1 main" >"$2/sources.list"
  apt=(-qq -o Dir::Etc::sourcelist="$2/sources.list" -o Dir::Etc::sourceparts=-
    -o Dir::State::lists="$2/lists" -o Dir::State::status=/dev/null -o Dir::Cache="$2/cache"
    -o Acquire::Languages=none -o Acquire::Retries=3 -o APT::Sandbox::User="$(id -un)"
    -o APT::Architecture="$architecture" -o APT::Architectures="$architecture")
  apt-get "${apt[@]}" --error-on=any update >&2 ||
    die "could not read $1 from $mirror. Check the network, or set COOLSCHED_MIRROR."
}

# unpack FOLDER PACKAGE...: from the suite in use, without installing.
unpack() {
  local tree=$1 deb
  shift
  mkdir -p "$tree"
  (cd "$tree" && apt-get "${apt[@]}" download "$@" >&2) || die "could not download $*."
  for deb in "$tree"/*.deb; do
    dpkg-deb -x "$deb" "$tree"
    rm "$deb"
  done
}

# cached NAME COMMAND...: prints the cache's folder NAME. If that is missing, COMMAND first fills
# "$work/out". The folder appears whole or not at all, also when several callers race.
cached() {
  local folder=$cache/$1 work=$cache/$1.partial
  shift
  mkdir -p "$cache"
  [[ -d $folder ]] || (
    flock 9
    [[ -d $folder ]] && exit
    rm -rf "$work"
    trap 'rm -rf "$work"' EXIT
    mkdir -p "$work/out"
    "$@" >&2
    mv "$work/out" "$folder"
  ) 9>"$folder.lock"
  echo "$folder"
}
