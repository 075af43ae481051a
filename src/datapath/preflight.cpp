#include "mcdatad/datapath/preflight.hpp"

#include <fmt/format.h>
#include <net/if.h>

#include <algorithm>
#include <cerrno>
#include <fstream>
#include <optional>
#include <set>
#include <stdexcept>

#include "mcdatad/base/text.hpp"
#include "mcdatad/datapath/eal.hpp"

namespace mcdatad::datapath {
namespace {

namespace fs = std::filesystem;

using Node = unsigned;

constexpr Node no_node = -1U;
constexpr std::string_view network_class = "0x02";
constexpr std::string_view nvidia_vendor = "0x15b3";
constexpr unsigned small_hugepage_megabytes = 2;
constexpr unsigned large_hugepage_megabytes = 1024;

bool is_present(const fs::path& path) {
    std::error_code ignored;
    return fs::exists(path, ignored);
}

// Empty if the file cannot be read.
std::string line_in(const fs::path& file) {
    std::ifstream stream(file);
    std::string line;
    std::getline(stream, line);
    return line;
}

std::optional<unsigned> number_in(const fs::path& file) {
    return parse_decimal(line_in(file));
}

// The kernel's form is "0-3,8".
bool lists_cpu(std::string_view list, unsigned cpu) {
    while (!list.empty()) {
        std::string_view range = take(list, list.find(','));
        skip(list, ",");
        const auto first = parse_decimal(take(range, range.find('-')));
        const auto last = skip(range, "-") ? parse_decimal(range) : first;
        if (first && last && *first <= cpu && cpu <= *last) {
            return true;
        }
    }
    return false;
}

fs::path node_folder(const fs::path& sys, Node node) {
    return sys / fmt::format("devices/system/node/node{}", node);
}

// The address as sysfs spells it: in lower case, with a domain of at least four digits.
std::string pci_name(const std::string& device) {
    std::string name = device.substr(0, device.find(','));
    std::ranges::transform(name, name.begin(), to_lower);
    if (std::ranges::count(name, ':') == 1) {
        name.insert(0, "0000:");
    }
    while (name.starts_with('0') && name.find(':') > 4) {
        name.erase(0, 1);
    }
    return name;
}

void check_pci_driver(const Settings& settings, const fs::path& sys, const fs::path& folder) {
    const std::string name = folder.filename();
    std::error_code unbound;
    const std::string driver = fs::read_symlink(folder / "driver", unbound).filename();
    const std::string state = unbound ? "has no driver" : "is bound to " + driver;
    if (line_in(folder / "vendor") == nvidia_vendor) {
        if (driver != "mlx5_core" && driver != "mlx4_core") {
            throw std::runtime_error(
                fmt::format("port.device: {0} {1}, but DPDK drives a ConnectX through its kernel driver "
                            "(mlx4_core for ConnectX-3). As root, run: modprobe mlx5_ib && dpdk-devbind.py "
                            "--bind=mlx5_core {0}",
                            name, state));
        }
        return;
    }
    const bool uio = driver == "igb_uio" || driver == "uio_pci_generic";
    if (!uio && driver != "vfio-pci") {
        throw std::runtime_error(
            fmt::format("port.device: {0} {1}, so DPDK cannot use it. If the kernel can do without this NIC, "
                        "run as root: modprobe vfio-pci && dpdk-devbind.py --bind=vfio-pci {0}",
                        name, state));
    }
    // Such a device is given physical addresses, and only hugepages keep theirs.
    const bool no_iommu = uio || line_in(sys / "module/vfio/parameters/enable_unsafe_noiommu_mode") == "Y";
    if (no_iommu && !settings.hugepages) {
        throw std::runtime_error(
            fmt::format("port.hugepages: {} {} with no IOMMU, which works only with hugepages. Set hugepages "
                        "= true, or enable the IOMMU and use vfio-pci",
                        name, state));
    }
}

// Returns the NIC's NUMA node.
Node check_pci_device(const Settings& settings, const fs::path& sys) {
    if (!is_present(sys / "bus")) {
        return no_node;
    }
    const std::string name = pci_name(settings.device);
    const fs::path folder = sys / "bus/pci/devices" / name;
    // A slip of the finger must not end in advice to unbind a disk.
    if (!line_in(folder / "class").starts_with(network_class)) {
        throw std::runtime_error(
            fmt::format("port.device: {} {}. To list the NICs, run: dpdk-devbind.py --status-dev net", name,
                        is_present(folder) ? "is not a network device" : "does not exist"));
    }
    check_pci_driver(settings, sys, folder);
    return number_in(folder / "numa_node").value_or(no_node);
}

// Returns the NIC's NUMA node. To other drivers, `iface` is something that they create.
Node check_interface(const std::string& device, const fs::path& sys) {
    if (!device.starts_with("net_af_packet") && !device.starts_with("net_af_xdp")) {
        return no_node;
    }
    const std::string name = device_argument(device, "iface");
    if (name.empty()) {
        throw std::runtime_error("port.device: this driver needs an interface. Add \",iface=NAME\"");
    }
    // sysfs shows the network namespace of whoever mounted it, which need not be ours.
    const unsigned index = if_nametoindex(name.c_str());
    if (index == 0 && errno == ENODEV) {
        throw std::runtime_error(
            fmt::format("port.device: there is no interface \"{}\" in this network namespace. To list the "
                        "interfaces, run: ip link",
                        printable(name)));
    }
    const fs::path folder = sys / "class/net" / name;
    return number_in(folder / "ifindex") == index ? number_in(folder / "device/numa_node").value_or(no_node)
                                                  : no_node;
}

// The hugepages of one size, on one node or on all.
class HugepagePool {
public:
    HugepagePool(const fs::path& sys, Node node, unsigned page_megabytes) {
        const std::string name = fmt::format("hugepages/hugepages-{}kB", page_megabytes * 1024);
        machine_ = sys / "kernel/mm" / name;
        local_ = node != no_node ? node_folder(sys, node) / name : machine_;
    }

    // Free pages that no mapping has been promised, and those that the kernel may add on demand.
    std::int64_t available() const {
        const std::int64_t unpromised =
            count(machine_ / "free_hugepages") - count(machine_ / "resv_hugepages");
        const std::int64_t on_demand =
            count(machine_ / "nr_overcommit_hugepages") - count(machine_ / "surplus_hugepages");
        return std::clamp<std::int64_t>(unpromised, 0, count(local_ / "free_hugepages")) +
               std::max<std::int64_t>(on_demand, 0);
    }

    std::string command_to_add(std::int64_t pages) const {
        const fs::path size = local_ / "nr_hugepages";
        return fmt::format("echo {} > {}", count(size) + pages, size.string());
    }

private:
    static std::int64_t count(const fs::path& file) { return number_in(file).value_or(0); }

    fs::path machine_;
    fs::path local_;
};

void check_hugepages(unsigned megabytes, Node node, const fs::path& sys) {
    if (!is_present(sys / "kernel/mm/hugepages")) {
        return;
    }
    if (!is_present(node_folder(sys, node) / "hugepages")) {
        node = no_node;
    }
    const HugepagePool small(sys, node, small_hugepage_megabytes);
    const HugepagePool large(sys, node, large_hugepage_megabytes);
    const std::int64_t available =
        small.available() * small_hugepage_megabytes + large.available() * large_hugepage_megabytes;
    if (available < megabytes) {
        const std::int64_t missing = megabytes - available;
        throw std::runtime_error(fmt::format(
            "port.hugepages: DPDK needs {} MB of hugepages{}, and {} MB are free. As root, run: {}",
            megabytes, node != no_node ? fmt::format(" on the NIC's NUMA node {}", node) : "", available,
            small.command_to_add((missing + small_hugepage_megabytes - 1) / small_hugepage_megabytes)));
    }
}

// Those of `cpus` that are not in the kernel's `list`, each once and joined by commas.
std::string cpus_outside(std::string_view list, const std::vector<unsigned>& cpus) {
    std::set<unsigned> outside(cpus.begin(), cpus.end());
    std::erase_if(outside, [list](unsigned cpu) { return lists_cpu(list, cpu); });
    return fmt::to_string(fmt::join(outside, ","));
}

void warn_of_distance(const Cores& cores, Node node, const fs::path& sys,
                      std::vector<std::string>& warnings) {
    const std::string local = line_in(node_folder(sys, node) / "cpulist");
    const auto check = [&](std::string_view key, const std::vector<unsigned>& cpus) {
        if (const std::string far = cpus_outside(local, cpus); !local.empty() && !far.empty()) {
            warnings.push_back(
                fmt::format("{}: CPU {} is not on the NIC's NUMA node {}, so frames cross "
                            "between nodes. Choose from CPUs {}",
                            key, far, node, local));
        }
    };
    check("cores.control", {cores.control});
    check("cores.workers", cores.workers);
}

void warn_of_sharing(const Cores& cores, const fs::path& sys, std::vector<std::string>& warnings) {
    const fs::path isolated = sys / "devices/system/cpu/isolated";
    const std::string shared = cpus_outside(line_in(isolated), cores.workers);
    if (is_present(isolated) && !shared.empty()) {
        warnings.push_back(
            fmt::format("cores.workers: CPU {0} is not isolated, so other tasks can delay a "
                        "polling worker. Boot with isolcpus={1} nohz_full={1}, or set "
                        "cores.idle = \"sleep\"",
                        shared, cpus_outside("", cores.workers)));
    }
}

}  // namespace

std::vector<std::string> preflight(const Settings& settings, const Cores& cores, const fs::path& sys) {
    std::vector<std::string> warnings;
    if (settings.device != "kernel") {
        const bool pci = !settings.device.starts_with("net_");
        const Node node = pci ? check_pci_device(settings, sys) : check_interface(settings.device, sys);
        if (settings.hugepages) {
            // A virtual driver's pools are not tied to a node.
            check_hugepages(dpdk_megabytes(settings, cores), pci ? node : no_node, sys);
        }
        if (node != no_node) {
            warn_of_distance(cores, node, sys, warnings);
        }
    }
    if (!cores.sleep_when_idle) {
        warn_of_sharing(cores, sys, warnings);
    }
    return warnings;
}

}  // namespace mcdatad::datapath
