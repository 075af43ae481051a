#include "mcdatad/media/server.hpp"

#include <atomic>
#include <list>

#include "listener.hpp"
#include "session.hpp"

namespace mcdatad::media {
namespace {

// Little enough that a file whose last byte the kernel has taken has all but arrived.
constexpr int unsent_bytes = 256 << 10;

}  // namespace

// The public functions are for the control thread, and the private ones for the HTTP thread.
class Server::State {
public:
    State(const Settings& settings, const host::TlsSettings& tls, const identity::TokenVerifier& verifier,
          boost::asio::io_context& control, const std::function<void()>& pin)
        : commons(settings, verifier, control, pin),
          tls_(without_client_certificates(tls)),
          ticker_(commons.http.io(), [this] { tick(); }) {}

    // The jobs refer to the sessions, so the threads end first.
    ~State() {
        commons.http.abort();
        commons.reading.abort();
        commons.writing.abort();
        commons.erasing.finish();
    }

    void start(service::FileDesk& desk, const host::SocketOptions& options) {
        commons.desk = &desk;
        for (const Endpoint& endpoint : commons.settings.listen) {
            listeners_.emplace_back(
                commons.http.io(), endpoint, options,
                [this](std::unique_ptr<host::StreamSocket> socket) { admit(std::move(socket)); },
                [this](std::string_view cause) { commons.complain(Counter::http_accept_errors, cause); });
        }
        post_to(commons.http.io(), [this] {
            for (Listener& listener : listeners_) {
                listener.accept();
            }
        });
    }

    void wind_down(bool cuts_transfers) {
        post_to(commons.http.io(), [this, cuts_transfers] {
            commons.draining = true;
            listeners_.clear();
            for (Client& client : clients_) {
                Channel& channel = client.session.channel();
                if (channel.phase() < Channel::Phase::transfer) {
                    channel.cut(std::nullopt);
                } else if (cuts_transfers) {
                    channel.cut(channel.phase() == Channel::Phase::transfer
                                    ? std::optional(Counter::http_stopped)
                                    : std::nullopt);
                }
            }
            finished = clients_.empty();
        });
    }

    // A permit that the desk gave earlier reaches its session first, so no download escapes the cut.
    void erase(const std::string& name, bool withdrawn) {
        post_to(commons.http.io(), [this, name, withdrawn] {
            each_download(name, [&](Session& session) {
                withdrawn ? session.channel().cut(Counter::http_withdrawn)
                          : session.finish_download_by(steady_now() + commons.settings.timeout);
            });
        });
        post_to(commons.erasing.io(), [this, name] {
            try {
                commons.folder.remove(name);
            } catch (const std::exception& error) {
                post_to(commons.http.io(), [this, cause = name + ": " + error.what()] {
                    commons.complain(Counter::http_disk_errors, cause);
                });
            }
        });
    }

    void cut(const std::string& name, std::vector<std::string> user_keys) {
        post_to(commons.http.io(), [this, name, users = std::move(user_keys)] {
            each_download(name, [&](Session& session) {
                if (std::ranges::binary_search(users, session.user_key())) {
                    session.channel().cut(Counter::http_withdrawn);
                }
            });
        });
    }

    Commons commons;
    std::atomic<bool> finished = false;

private:
    struct Client {
        Client(Commons& shared, std::unique_ptr<host::StreamSocket> socket)
            : source(source_of(socket->remote().address)), session(shared, std::move(socket)) {}

        IpAddress source;
        Session session;
        std::optional<Task> task;
        bool is_evicted = false;
    };
    using Clients = std::list<Client>;

    void admit(std::unique_ptr<host::StreamSocket> socket) {
        const Settings& settings = commons.settings;
        if (std::ranges::count(clients_, source_of(socket->remote().address), &Client::source) >=
                settings.max_connections_per_source ||
            (clients_.size() >= settings.max_connections && !evict_stranger())) {
            commons.counters.add(Counter::http_over_limit);
            return;
        }
        const auto client = clients_.emplace(clients_.end(), commons, std::move(socket));
        commons.counters.add(Counter::http_accepted);
        commons.counters.set(Counter::http_open, clients_.size());
        ticker_.after(std::chrono::milliseconds(Channel::tick_interval));
        client->task.emplace(serve(client));
    }

    // Or those who never show a token could hold every place.
    bool evict_stranger() {
        const auto oldest = std::ranges::find_if(clients_, [](const Client& client) {
            return !client.is_evicted && client.session.user_key().empty();
        });
        if (oldest != clients_.end()) {
            oldest->is_evicted = true;
            oldest->session.channel().cut(Counter::http_over_limit);
        }
        return oldest != clients_.end();
    }

    Task serve(Clients::iterator client) {
        co_await client->session.run(tls_);
        // Later, since this coroutine is part of it.
        post_to(commons.http.io(), [this, client] {
            clients_.erase(client);
            commons.counters.set(Counter::http_open, clients_.size());
            finished = commons.draining && clients_.empty();
        });
    }

    void tick() {
        for (Client& client : clients_) {
            client.session.channel().tick();
            if (client.session.is_overdue(steady_now())) {
                client.session.channel().cut(Counter::http_withdrawn);
            }
        }
        if (!clients_.empty()) {
            ticker_.after(std::chrono::milliseconds(Channel::tick_interval));
        }
    }

    void each_download(const std::string& name, const std::function<void(Session&)>& visit) {
        for (Client& client : clients_) {
            if (client.session.is_downloading(name)) {
                visit(client.session);
            }
        }
    }

    host::TlsContext tls_;
    host::Wakeup ticker_;
    std::list<Listener> listeners_;
    Clients clients_;
};

Server::Server(const Settings& settings, const host::TlsSettings& tls,
               const identity::TokenVerifier& verifier, boost::asio::io_context& control,
               const std::function<void()>& pin)
    : state_(std::make_unique<State>(settings, tls, verifier, control, pin)) {}

Server::~Server() = default;

void Server::start(service::FileDesk& desk, const std::string& interface) {
    // No DSCP, since port.dscp is for signalling. How long a client may be silent is up to files.timeout.
    state_->start(desk, {.interface = interface, .silence_limit_ms = 0, .unsent_bytes = unsent_bytes});
}

void Server::drain() {
    state_->wind_down(false);
}

void Server::stop() {
    state_->wind_down(true);
}

bool Server::finished() const {
    return state_->finished;
}

const Counters& Server::counters() const {
    return state_->commons.counters;
}

std::map<std::string, std::uint64_t> Server::list() {
    return state_->commons.folder.list();
}

void Server::erase(const std::string& name, bool withdrawn) {
    state_->erase(name, withdrawn);
}

void Server::cut(const std::string& name, std::vector<std::string> user_keys) {
    state_->cut(name, std::move(user_keys));
}

}  // namespace mcdatad::media
