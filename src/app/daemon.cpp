#include "mcdatad/app/daemon.hpp"

#include <spdlog/spdlog.h>

#include <boost/asio/io_context.hpp>
#include <boost/asio/signal_set.hpp>
#include <csignal>
#include <cstdio>
#include <optional>

#include "mcdatad/app/control_wire.hpp"
#include "mcdatad/app/link_watch.hpp"
#include "mcdatad/app/report.hpp"
#include "mcdatad/base/allocator.hpp"
#include "mcdatad/base/socket.hpp"
#include "mcdatad/control/office.hpp"
#include "mcdatad/datapath/eal.hpp"
#include "mcdatad/datapath/port_link.hpp"
#include "mcdatad/datapath/preflight.hpp"
#include "mcdatad/datapath/socket_link.hpp"
#include "mcdatad/datapath/tunnels.hpp"
#include "mcdatad/host/kernel_link.hpp"
#include "mcdatad/host/streams.hpp"
#include "mcdatad/media/msrp_server.hpp"
#include "mcdatad/media/server.hpp"
#include "mcdatad/store/memory_store.hpp"
#include "mcdatad/store/sqlite_store.hpp"

namespace mcdatad::app {
namespace {

using datapath::Order;

constexpr unsigned mails_per_round = 256;
constexpr int socket_buffer_bytes = 8 << 20;
constexpr unsigned handlers_per_round = 64;
constexpr Millis linger = 20;
constexpr Millis longest_linger = 1000;
constexpr Millis longest_handover = 60'000;

// Workers make no system call to wake the control core, so it looks at their mail this often when it is
// quiet.
constexpr std::chrono::milliseconds mail_interval{1};
// And this often just after some, since the next step of an exchange is then on its way.
constexpr std::chrono::microseconds eager_mail_interval{100};
constexpr unsigned eager_looks = 10;

void warn(std::string_view line) {
    spdlog::warn("{}", printable(line));
}

std::unique_ptr<store::Store> open_store(const std::filesystem::path& directory, Counters& counters) {
    if (directory.empty()) {
        spdlog::info(
            "no [state]: bindings, affiliations and held messages are kept in memory, and end with the "
            "process");
        return std::make_unique<store::MemoryStore>();
    }
    return store::open_sqlite_store(directory, counters, warn);
}

std::unique_ptr<media::Server> open_media(const Config& config, const identity::TokenVerifier& verifier,
                                          boost::asio::io_context& io) {
    if (config.media.url.empty()) {
        return nullptr;
    }
    return std::make_unique<media::Server>(config.media, config.streams.tls, verifier, io,
                                           [&] { datapath::pin_to_cpu(config.media.cpu); });
}

std::unique_ptr<media::MsrpServer> open_msrp(const Config& config, boost::asio::io_context& io) {
    if (config.msrp.addresses.empty()) {
        return nullptr;
    }
    return std::make_unique<media::MsrpServer>(config.msrp, config.streams.tls, io, [&] {
        // A file with no files.url may name a CPU that is absent. The thread then keeps the control core's.
        try {
            datapath::pin_to_cpu(config.media.cpu);
        } catch (const std::runtime_error& error) {
            warn(error.what());
        }
    });
}

// The control core. Members are in the order in which they must start.
class Daemon {
public:
    Daemon(const Config& config, directory::Directory& directory, const identity::TokenVerifier& verifier)
        : config_(config),
          node_(config.service, directory),
          exchange_(static_cast<unsigned>(config.cores.workers.size())),
          store_(open_store(config.state, counters_)),
          media_(open_media(config, verifier, io_)),
          msrp_(open_msrp(config, io_)),
          tunnels_(config.relay, tunnel_surroundings(), counters_),
          office_({config.control, node_, directory, verifier, *store_, exchange_, wire_, counters_, warn,
                   media_.get(), msrp_.get(), &tunnels_},
                  Instant::now()) {
        for (const std::string& warning : datapath::preflight(config.port, config.cores)) {
            spdlog::warn("{}", warning);
        }
        if (config.uses_kernel_sockets()) {
            open_sockets();
        } else {
            open_port();
        }
        if (kernel_ || config.uses_kernel_sockets()) {
            streams_.emplace(io_, config.streams, node_, kernel_ ? kernel_->name() : "", config.port.dscp,
                             exchange_, counters_);
        }
        if (media_) {
            media_->start(office_.file_desk(),
                          kernel_ && config.media.listens_on_port ? kernel_->name() : "");
            spdlog::info("serving {} from {}", config.media.url, printable(config.media.directory.string()));
        }
        // Last, so that its default ports give way to any that is configured.
        if (msrp_) {
            msrp_->start(office_.media_events(), kernel_ ? kernel_->name() : "");
        }
        workers_.emplace(
            config.cores, node_, exchange_,
            [this](Post& post, Counters& counters) { return make_link(post, counters); },
            office_.attic().take());
        await_signal();
    }

    void run() {
        for (const Prefix& own : config_.service.sip.addresses) {
            spdlog::info("ready on {}", Endpoint{own.address, config_.service.sip.port}.to_string());
        }
        while (!stop_at_ || (steady_now() < *stop_at_ && !has_drained())) {
            step();
        }
        stop();
        print_report();
        spdlog::info("stopped");
    }

private:
    bool transfers_ended() const { return !media_ || media_->finished(); }
    bool has_drained() const {
        return workers_->have_finished(Order::drain) && transfers_ended() && (!msrp_ || msrp_->idle()) &&
               !office_.is_transferring();
    }

    // Workers end last, since the final answers and the streams' closing reach the wire only through them.
    void stop() {
        const auto linger_while = [this](auto waiting) {
            const Millis start = steady_now();
            while (steady_now() < start + (waiting() ? longest_linger : linger)) {
                step();
            }
        };
        // First, since a transfer that is cut still has business with the office.
        if (media_) {
            media_->stop();
        }
        for (const Millis end = steady_now() + longest_handover; steady_now() < end && !transfers_ended();) {
            step();
        }
        office_.stop_serving();
        workers_->give(Order::abandon);
        // Every abandoned copy is to be held, however many there are.
        for (const Millis end = steady_now() + longest_handover;
             steady_now() < end && !(workers_->have_finished(Order::abandon) && office_.idle());) {
            step();
        }
        if (msrp_) {
            msrp_->stop();
        }
        linger_while([] { return false; });
        if (streams_) {
            linger_while([this] { return !streams_->flushed(); });
            streams_->close_all();
            linger_while([] { return false; });
        }
        office_.attic().keep(workers_->stop(store_->durable()));
        for (const Millis end = steady_now() + longest_handover;
             (read_mail() || !office_.idle()) && steady_now() < end;) {
            if (!office_.poll(Instant::now())) {
                std::this_thread::sleep_for(mail_interval);
            }
        }
        office_.close();
        if (!store_->idle() || !transfers_ended()) {
            // Its destructor would wait for the disk.
            spdlog::error("the {} has not finished writing; stopping without it",
                          store_->idle() ? "media storage" : "store");
            std::_Exit(EXIT_FAILURE);
        }
    }

    datapath::Tunnels::Surroundings tunnel_surroundings() {
        using Kernel = datapath::Tunnels::Kernel;
        return {config_.service.sip.addresses,
                config_.service.sip.port,
                config_.uses_kernel_sockets() ? Kernel::carries
                : config_.port.tap            ? Kernel::beside
                                              : Kernel::absent,
                exchange_.workers(),
                [this](const IpAddress& destination) {
                    if (kernel_) {
                        kernel_->resolve(destination, {});
                    }
                },
                warn};
    }

    std::unique_ptr<datapath::Link> make_link(Post& post, Counters& counters) {
        if (port_) {
            return std::make_unique<datapath::PortLink>(*port_, config_.port, node_, tunnels_.table(), post,
                                                        counters);
        }
        return std::make_unique<datapath::SocketLink>(sockets_, tunnels_.table(),
                                                      tunnels_.sockets_of(post.self()),
                                                      config_.service.sip.addresses, counters);
    }

    void open_sockets() {
        for (const Prefix& own : config_.service.sip.addresses) {
            const UdpSocket& socket = sockets_.emplace_back(Endpoint{own.address, config_.service.sip.port});
            socket.enlarge_buffers(socket_buffer_bytes);
            socket.set_dscp(config_.port.dscp);
        }
    }

    void open_port() {
        const sip::Settings& sip = config_.service.sip;
        eal_.emplace(config_.port, config_.cores);
        port_.emplace(config_.port, config_.cores);
        link_watch_.emplace(*port_, config_.port);
        spdlog::info("port {}: {} queue pair(s) for {} worker(s), checksums in {}", port_->driver(),
                     port_->queues(), exchange_.workers(),
                     port_->offloads_checksums() ? "the port" : "software");
        if (!config_.port.tap) {
            return;
        }
        kernel_.emplace(io_, config_.tap, sip.addresses, port_->mac(), config_.port.mtu, exchange_,
                        counters_);
        spdlog::info("the kernel's side is {}", kernel_->name());
        // With af_packet the kernel sees our datagrams too, and would call a port with no socket unreachable.
        for (const Prefix& own : sip.addresses) {
            sockets_.emplace_back(Endpoint{own.address, sip.port}).discard_input();
        }
        for (const sip::Route& route : sip.routes) {
            for (const sip::NextHop& hop : route) {
                kernel_->resolve(hop.endpoint.address, {});
            }
        }
    }

    void step() {
        const bool had_mail = read_mail();
        const bool is_busy = office_.poll(Instant::now()) || had_mail;
        looks_left_ = had_mail ? eager_looks : looks_left_;
        if (is_busy) {
            // Bounded, since handlers that post more handlers would keep the mail waiting for ever.
            for (unsigned count = 0; count < handlers_per_round && io_.poll_one() > 0; ++count) {
            }
        } else if (looks_left_ == 0) {
            io_.run_one_for(mail_interval);
        } else if (io_.poll_one() == 0) {
            // Asio cannot wait for less than a millisecond.
            --looks_left_;
            std::this_thread::sleep_for(eager_mail_interval);
        }
        if (link_watch_) {
            link_watch_->poll(steady_now());
        }
    }

    bool read_mail() {
        bool any = false;
        for (unsigned worker = 0; worker < exchange_.workers(); ++worker) {
            Mailbox& box = exchange_.box(worker, exchange_.control());
            std::optional<Mail> mail;
            for (unsigned count = 0; count < mails_per_round && (mail = box.collect()); ++count) {
                on_mail(*mail, worker);
                any = true;
            }
        }
        return any;
    }

    void on_mail(const Mail& mail, unsigned worker) {
        switch (mail.kind) {
        case MailKind::frame_in:
            kernel_->to_kernel(mail.bytes);
            break;
        case MailKind::unresolved:
            kernel_->resolve(mail.peer.remote.address, mail.bytes);
            break;
        case MailKind::sip_out:
            if (streams_) {
                streams_->send(mail.peer, mail.bytes);
            } else if (!exchange_.box(exchange_.control(), worker)
                            .post({MailKind::stream_refused, mail.peer, {}})) {
                counters_.add(Counter::drop_mailbox_full);
            }
            break;
        default:
            office_.on_mail(mail, worker, Instant::now());
            break;
        }
    }

    void await_signal() {
        signals_.async_wait([this](const boost::system::error_code& error, int signal) {
            if (!error) {
                on_signal(signal);
                await_signal();
            }
        });
    }

    void on_signal(int signal) {
        if (signal == SIGUSR1) {
            print_report();
        } else if (stop_at_) {
            stop_at_ = steady_now();
        } else {
            spdlog::info("draining for up to {} ms; a second signal stops at once", config_.drain);
            stop_at_ = steady_now() + config_.drain;
            workers_->give(Order::drain);
            office_.drain();
            if (media_) {
                media_->drain();
            }
        }
    }

    void print_report() const {
        std::puts(counter_report(*workers_, counters_, media_ ? &media_->counters() : nullptr,
                                 msrp_ ? &msrp_->counters() : nullptr, port_ ? &*port_ : nullptr)
                      .c_str());
        std::fflush(stdout);
    }

    Counters counters_;
    const Config& config_;
    service::Node node_;
    boost::asio::io_context io_{1};
    boost::asio::signal_set signals_{io_, SIGTERM, SIGINT, SIGUSR1};
    Exchange exchange_;
    ControlWire wire_{exchange_, streams_};
    std::unique_ptr<store::Store> store_;
    std::unique_ptr<media::Server> media_;
    std::unique_ptr<media::MsrpServer> msrp_;
    datapath::Tunnels tunnels_;
    control::Office office_;
    std::optional<datapath::Eal> eal_;
    std::optional<datapath::Port> port_;
    std::optional<LinkWatch> link_watch_;
    std::optional<host::KernelLink> kernel_;
    std::optional<host::Streams> streams_;
    std::vector<UdpSocket> sockets_;
    std::optional<datapath::WorkerThreads> workers_;
    std::optional<Millis> stop_at_;
    unsigned looks_left_ = 0;
};

}  // namespace

void run_daemon(const Config& config, directory::Directory& directory,
                const identity::TokenVerifier& verifier) {
    std::signal(SIGPIPE, SIG_IGN);
    // Pinned first, so that the helper threads of jemalloc and DPDK inherit this CPU and stay off the
    // workers'.
    datapath::pin_to_cpu(config.cores.control);
    spdlog::info("mcdatad {}: {} users, {} groups; allocator: {}", MCDATAD_VERSION, directory.user_count(),
                 directory.group_count(), start_allocator_thread());
    std::make_unique<Daemon>(config, directory, verifier)->run();
}

}  // namespace mcdatad::app
