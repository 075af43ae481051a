#include "mcdatad/datapath/preflight.hpp"

#include <gtest/gtest.h>
#include <net/if.h>

#include <cstdlib>
#include <fstream>

namespace mcdatad::datapath {
namespace {

namespace fs = std::filesystem;
using Lines = std::vector<std::string>;

constexpr const char* nic = "bus/pci/devices/0000:3b:00.0";
constexpr const char* small_pages = "hugepages/hugepages-2048kB";
constexpr const char* large_pages = "hugepages/hugepages-1048576kB";

// Starts as a machine with nothing wrong: two nodes, and the NIC, the cores and the 144 MB that two workers
// need all on the second.
class Preflight : public testing::Test {
protected:
    void SetUp() override {
        std::string name = testing::TempDir() + "sys-XXXXXX";
        ASSERT_NE(mkdtemp(name.data()), nullptr);
        sys = name;
        put(nic, "class", "0x020000");
        put(nic, "vendor", "0x8086");
        put(nic, "numa_node", "1");
        bind("vfio-pci");
        put("devices/system/cpu", "isolated", "5,6-7");
        put("devices/system/node/node0", "cpulist", "0-3,8-11");
        put("devices/system/node/node1", "cpulist", "4-7,12-15");
        set_pages(small_pages, 0, 72);
        settings.device = "0000:3b:00.0";
    }
    void TearDown() override { fs::remove_all(sys); }

    void put(const fs::path& folder, const char* file, const std::string& line) const {
        fs::create_directories(sys / folder);
        std::ofstream(sys / folder / file) << line << '\n';
    }
    void bind(const std::string& driver) const {
        fs::remove(sys / nic / "driver");
        if (!driver.empty()) {
            fs::create_symlink("../../../bus/pci/drivers/" + driver, sys / nic / "driver");
        }
    }
    void set_pages(const char* size, unsigned on_node0, unsigned on_node1) const {
        for (const char* file : {"nr_hugepages", "free_hugepages"}) {
            put(fs::path("devices/system/node/node0") / size, file, std::to_string(on_node0));
            put(fs::path("devices/system/node/node1") / size, file, std::to_string(on_node1));
            put(fs::path("kernel/mm") / size, file, std::to_string(on_node0 + on_node1));
        }
    }

    Lines warnings() const { return preflight(settings, cores, sys); }
    // Empty if there is none.
    std::string error() const {
        try {
            warnings();
            return {};
        } catch (const std::runtime_error& thrown) {
            std::string text = thrown.what();
            const std::size_t root = text.find(sys);
            return root == std::string::npos ? text : text.replace(root, sys.string().size(), "/sys");
        }
    }

    fs::path sys;
    Settings settings;
    Cores cores{4, {5, 7}};
};

TEST_F(Preflight, AcceptsEverySpellingOfAnAddress) {
    for (const char* device : {"0000:3b:00.0", "3b:00.0", "00000000:3B:00.0", "3b:00.0,a=0:1"}) {
        settings.device = device;
        EXPECT_EQ(warnings(), Lines{}) << device;
    }
}

TEST_F(Preflight, AnAddressMustNameANic) {
    put(nic, "class", "0x010802");
    bind("nvme");
    EXPECT_EQ(error(),
              "port.device: 0000:3b:00.0 is not a network device. To list the NICs, run: dpdk-devbind.py "
              "--status-dev net");
    settings.device = "3b:00.1";
    EXPECT_TRUE(error().starts_with("port.device: 0000:3b:00.1 does not exist. To list")) << error();
}

TEST_F(Preflight, AnUnboundNicGetsTheCommand) {
    const std::string advice =
        ", so DPDK cannot use it. If the kernel can do without this NIC, run as root: modprobe vfio-pci && "
        "dpdk-devbind.py --bind=vfio-pci 0000:3b:00.0";
    bind("ice");
    EXPECT_EQ(error(), "port.device: 0000:3b:00.0 is bound to ice" + advice);
    bind("");
    EXPECT_EQ(error(), "port.device: 0000:3b:00.0 has no driver" + advice);
}

TEST_F(Preflight, AConnectXStaysOnItsKernelDriver) {
    put(nic, "vendor", "0x15b3");
    settings.hugepages = false;
    for (const char* driver : {"mlx5_core", "mlx4_core"}) {
        bind(driver);
        EXPECT_EQ(error(), "") << driver;
    }
    for (const char* driver : {"vfio-pci", ""}) {
        bind(driver);
        EXPECT_TRUE(error().ends_with("dpdk-devbind.py --bind=mlx5_core 0000:3b:00.0")) << error();
    }
}

TEST_F(Preflight, OnlyAnIommuLetsANicDoWithoutHugepages) {
    settings.hugepages = false;
    put("module/vfio/parameters", "enable_unsafe_noiommu_mode", "N");
    EXPECT_EQ(error(), "");
    put("module/vfio/parameters", "enable_unsafe_noiommu_mode", "Y");
    for (const std::string driver : {"vfio-pci", "igb_uio", "uio_pci_generic"}) {
        bind(driver);
        settings.hugepages = true;
        EXPECT_EQ(error(), "");
        settings.hugepages = false;
        EXPECT_EQ(error(), "port.hugepages: 0000:3b:00.0 is bound to " + driver +
                               " with no IOMMU, which works only with hugepages. Set hugepages = true, or "
                               "enable the IOMMU and use vfio-pci");
        put("module/vfio/parameters", "enable_unsafe_noiommu_mode", "N");
    }
}

TEST_F(Preflight, HugepagesMustBeOnTheNicsNode) {
    set_pages(small_pages, 512, 71);
    set_pages(large_pages, 4, 0);
    EXPECT_EQ(error(),
              "port.hugepages: DPDK needs 144 MB of hugepages on the NIC's NUMA node 1, and 142 MB are free. "
              "As root, run: echo 72 > "
              "/sys/devices/system/node/node1/hugepages/hugepages-2048kB/nr_hugepages");
    put(nic, "numa_node", "-1");
    EXPECT_EQ(error(), "");
}

TEST_F(Preflight, OneLargePageIsEnough) {
    set_pages(small_pages, 0, 0);
    set_pages(large_pages, 0, 1);
    EXPECT_EQ(error(), "");
}

TEST_F(Preflight, TheCommandKeepsThePagesThatOthersHold) {
    const fs::path pool = fs::path("kernel/mm") / small_pages;
    settings.device = "net_null0";
    put(pool, "nr_hugepages", "500");
    put(pool, "free_hugepages", "80");
    put(pool, "resv_hugepages", "30");
    EXPECT_EQ(error(),
              "port.hugepages: DPDK needs 144 MB of hugepages, and 100 MB are free. As root, run: echo 522 > "
              "/sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages");
    put(pool, "nr_overcommit_hugepages", "22");
    EXPECT_EQ(error(), "");
    put(pool, "surplus_hugepages", "1");
    EXPECT_NE(error(), "");
}

TEST_F(Preflight, TheKernelIsAskedAboutAnInterface) {
    put("class/net/mcdatad-absent", "ifindex", "7");
    for (const std::string driver : {"net_af_packet0", "net_af_xdp0"}) {
        settings.device = driver + ",iface=lo";
        EXPECT_EQ(error(), "");
        settings.device = driver + ",iface=mcdatad-absent,qpairs=2";
        EXPECT_EQ(error(),
                  "port.device: there is no interface \"mcdatad-absent\" in this network namespace. To list "
                  "the interfaces, run: ip link");
        settings.device = driver;
        EXPECT_EQ(error(), "port.device: this driver needs an interface. Add \",iface=NAME\"");
    }
    settings.device = "net_tap0,iface=mcdatad-absent";
    EXPECT_EQ(error(), "");
}

TEST_F(Preflight, WarnsOfCoresOnAnotherNode) {
    cores = {0, {9, 12, 3, 9}, true};
    settings.hugepages = false;
    const std::string rest =
        " is not on the NIC's NUMA node 1, so frames cross between nodes. Choose from CPUs 4-7,12-15";
    EXPECT_EQ(warnings(), (Lines{"cores.control: CPU 0" + rest, "cores.workers: CPU 3,9" + rest}));
}

TEST_F(Preflight, AnInterfacesNodeCountsOnlyIfSysfsShowsOurInterface) {
    settings.device = "net_af_xdp0,iface=lo";
    put("class/net/lo/device", "numa_node", "0");
    put("class/net/lo", "ifindex", std::to_string(if_nametoindex("lo")));
    EXPECT_EQ(warnings().size(), 2U);
    put("class/net/lo", "ifindex", std::to_string(if_nametoindex("lo") + 1));
    EXPECT_EQ(warnings(), Lines{});
}

TEST_F(Preflight, WarnsOfAPollingWorkerThatIsNotIsolated) {
    cores.workers = {6, 12};
    EXPECT_EQ(warnings(), Lines{"cores.workers: CPU 12 is not isolated, so other tasks can delay a polling "
                                "worker. Boot with isolcpus=6,12 nohz_full=6,12, or set cores.idle = "
                                "\"sleep\""});
    cores.sleep_when_idle = true;
    EXPECT_EQ(warnings(), Lines{});
}

TEST_F(Preflight, KernelSocketsNeedNoNicAndNoHugepages) {
    settings.device = "kernel";
    set_pages(small_pages, 0, 0);
    cores = {0, {1}, true};
    EXPECT_EQ(warnings(), Lines{});
    cores.sleep_when_idle = false;
    EXPECT_EQ(warnings().size(), 1U);
}

TEST_F(Preflight, WithoutSysfsNothingIsClaimed) {
    EXPECT_EQ(preflight(settings, cores, sys / "absent"), Lines{});
}

}  // namespace
}  // namespace mcdatad::datapath
