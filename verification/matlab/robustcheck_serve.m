% Calls the user's function once for each character on standard input.
% Arguments, answers and names pass through files, so that no text of the user's is ever evaluated.
crash_dumps_octave_core(false);
sigterm_dumps_octave_core(false);
warning('off', 'all');
request = fullfile(getenv('ROBUSTCHECK_FOLDER'), 'request.mat');
reply = fullfile(getenv('ROBUSTCHECK_FOLDER'), 'reply.mat');
token = getenv('ROBUSTCHECK_TOKEN');

given = load(request);
name = char(given.name);
cellfun(@source, ostrsplit(char(given.library), "\n"));
copies = ostrsplit(char(given.copies), "\n");
robustcheck__kept('copies', copies);
robustcheck__kept('originals', ostrsplit(char(given.originals), "\n"));
for copy = fliplr(copies)
  addpath(regexprep(fileparts(copy{1}), '[\\/]private$', ''));
end
usual = ostrsplit(path(), pathsep());
last_path = path();

command = 'd';
while ~isempty(command)
  out = struct();
  try
    if command == 'd'
      out.answer = [nargin(name), nargout(name)];
    else
      given = load(request);
      if ~isempty(given.seed)
        rand('state', given.seed);
        randn('state', given.seed);
      end
      values = struct2cell(orderfields(rmfield(given, {'seed', 'outputs'})));
      answers = cell(1, given.outputs);
      lasterr('');
      started = tic;
      [answers{:}] = feval(name, values{:});
      out.seconds = toc(started);
      robustcheck__note_caught();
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
  save('-v6', reply, '-struct', 'out');
  fprintf('\n%s\n', token);
  fflush(stdout);
  command = fread(stdin, 1, 'char=>char');
end
