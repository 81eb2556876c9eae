% Calls the user's function once for each character on standard input.
% Arguments, answers and names pass through files, so that of the user's text only the names of a
% method and of global variables are ever evaluated.
crash_dumps_octave_core(false);
sigterm_dumps_octave_core(false);
warning('off', 'all');
request = fullfile(getenv('ROBUSTCHECK_FOLDER'), 'request.mat');

% Returns the next character, once Python has read the reply and written a request.
function command = robustcheck__send(reply)
  save('-v6', fullfile(getenv('ROBUSTCHECK_FOLDER'), 'reply.mat'), '-struct', 'reply');
  fprintf('\n%s\n', getenv('ROBUSTCHECK_TOKEN'));
  fflush(stdout);
  command = fread(stdin, 1, 'char=>char');
end

function answer = robustcheck__ask(question)
  if isempty(robustcheck__send(question))
    exit();
  end
  answer = load(fullfile(getenv('ROBUSTCHECK_FOLDER'), 'request.mat'));
end

% Returns a global variable, after setting it if a value is given.
function robustcheck__value = robustcheck__global(robustcheck__name, robustcheck__new)
  eval(['global ' robustcheck__name]);
  if nargin > 1
    eval([robustcheck__name ' = robustcheck__new;']);
  end
  robustcheck__value = eval(robustcheck__name);
end

given = load(request);
name = char(given.name);
cellfun(@source, ostrsplit(char(given.library), "\n"));
copies = ostrsplit(char(given.copies), "\n");
robustcheck__kept('copies', copies);
robustcheck__kept('originals', ostrsplit(char(given.originals), "\n"));
addpath(ostrsplit(char(given.folders), "\n"){:});
global cvx__mode
usual = ostrsplit(path(), pathsep());
last_path = path();

command = 'd';
while ~isempty(command)
  out = struct();
  try
    if command == 'd'
      out.answer = [0, 0];
      if any(name == '.')
        meta.class.fromName(strtok(name, '.')).Name;  % which loads the class
        name = eval(['@(varargin) ' name '(varargin{:})']);
      else
        out.answer = [nargin(name), nargout(name)];
      end
    else
      given = load(request);
      if ~isempty(given.seed)
        rand('state', given.seed);
        randn('state', given.seed);
      end
      settings = {'seed', 'outputs', 'set_globals', 'read_globals'};
      values = struct2cell(orderfields(rmfield(given, settings)));
      for each = fliplr(ostrsplit(char(given.set_globals), ' ', true))
        robustcheck__global(each{1}, values{end});
        values(end) = [];
      end
      answers = cell(1, given.outputs);
      lasterr('');
      cvx__mode = [];
      started = tic;
      robustcheck__kept('is_problem', isempty(answers));
      if isempty(answers)
        feval(name, values{:});
      else
        [answers{:}] = feval(name, values{:});
      end
      out.seconds = toc(started);
      robustcheck__note_caught();
      for each = ostrsplit(char(given.read_globals), ' ', true)
        answers{end + 1} = robustcheck__global(each{1});
      end
      out.answer = robustcheck__plain(answers);
    end
  catch failure
    out = robustcheck__described(failure);
  end
  if ~isempty(robustcheck__kept('caught'))
    out.caught = robustcheck__described(robustcheck__kept('caught'));
    robustcheck__kept('caught', []);
  end
  out.added = uint8([]);
  if ~strcmp(path(), last_path)
    last_path = path();
    added = setdiff(ostrsplit(last_path, pathsep()), usual, 'stable');
    is_package = ~cellfun('isempty', regexp(added, '[\\/](share|lib)[\\/](.*[\\/])?octave[\\/]'));
    out.added = uint8(strjoin(added(~is_package), pathsep()));
  end
  command = robustcheck__send(out);
end
